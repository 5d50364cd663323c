#!/usr/bin/env bash
# The kernels' values under qemu-user, against this machine's: the x86-64 wheel on a processor
# without AVX, and a cross-compiled build on aarch64. Needs Debian 12 on x86-64 with qemu-user and
# g++-aarch64-linux-gnu. The target's Python is unpacked under build/, and nothing is installed.
# Usage: tools/emulate.sh PYTHON WHEEL
set -euo pipefail
cd "$(dirname "$0")/.."
python=$1 root=$PWD place=$PWD/build/emulated
values="$root/tools/values.py" expected=$place/expected.npz
mkdir -p "$place"
PYTHONPATH=$root "$python" "$values" write "$expected"
cd "$place"
export OPENBLAS_NUM_THREADS=1 OMP_WAIT_POLICY=passive

rm -rf wheel
"$python" -m zipfile --extract "$2" wheel
without_avx() { PYTHONPATH=$place/wheel qemu-x86_64 -cpu Nehalem "$python" "$@"; }
without_avx "$values" check "$expected"
# The proof needs an emulator that does refuse wide instructions.
wide="import copulax as cx, copulax._kernels.avx2.ranking as r; x = cx.Frank(1).sample(99)"
status=0
(ulimit -c 0; without_avx -c "$wide; r.rank(x, x.copy(), 'min', True)") 2>/dev/null || status=$?
if [ $status != 132 ]; then
    echo "The AVX2 kernels should have stopped on an illegal instruction; status $status." >&2
    exit 1
fi

if [ ! -d system ]; then
    mkdir -p apt/lists/partial apt/archives/partial
    touch apt/status
    apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o APT::Sandbox::User=root
        -o "Dir::State=$place/apt" -o "Dir::State::status=$place/apt/status" -o "Dir::Cache=$place/apt")
    "${apt[@]}" update
    "${apt[@]}" install --yes --download-only --no-install-recommends \
        python3.11 libpython3.11-dev libstdc++6 libgomp1
    for package in apt/archives/*.deb; do dpkg-deb --extract "$package" unpacked; done
    "$python" -m pip install --quiet --target unpacked/site --only-binary=:all: \
        --python-version 3.11 --platform manylinux_2_28_aarch64 numpy scipy tqdm
    mv unpacked system
fi
"$root/tools/copy_tree.sh" aarch64
cd aarch64
compiler=aarch64-linux-gnu-g++
CC=aarch64-linux-gnu-gcc CXX=$compiler LDSHARED="$compiler -shared" LDCXXSHARED="$compiler -shared" \
    CPPFLAGS="-I$place/system/usr/include/python3.11 -idirafter $place/system/usr/include" \
    SETUPTOOLS_EXT_SUFFIX=.cpython-311-aarch64-linux-gnu.so COPULAX_BUILD_ISAS=baseline \
    PYTHONPATH='' "$python" setup.py --quiet build_ext --inplace
PYTHONPATH=$PWD:$place/system/site qemu-aarch64 -L "$place/system" \
    "$place/system/usr/bin/python3.11" "$values" check "$expected"
