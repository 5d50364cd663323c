#!/usr/bin/env bash
# The tests, on kernels built with bounds checks, AddressSanitizer and UBSan, in build/sanitized.
# Usage: tools/sanitize.sh PYTHON ISAS [PYTEST ARGUMENT...]; ISAS is as COPULAX_BUILD_ISAS in setup.py.
set -euo pipefail
cd "$(dirname "$0")/.."
export COPULAX_REFERENCE_DATA=${COPULAX_REFERENCE_DATA:-$PWD/../shared/data}
tools/copy_tree.sh build/sanitized
cd build/sanitized
export PYTHONPATH=$PWD COPULAX_TEST_REFERENCES=$PWD/references
COPULAX_SANITIZE=1 COPULAX_BUILD_ISAS=$2 "$1" setup.py --quiet build_ext --inplace
rm -rf references report.* printed
mkdir references

compiler=${CXX:-c++}
LD_PRELOAD="$($compiler -print-file-name=libasan.so) $($compiler -print-file-name=libstdc++.so)"
# Python itself keeps memory to the end, so leaks are not looked for.
export ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1:malloc_context_size=0:log_path=$PWD/report
export LD_PRELOAD UBSAN_OPTIONS=log_path=$PWD/report OMP_WAIT_POLICY=passive OPENBLAS_NUM_THREADS=1
selection="not resources" status=0
for isa in $("$1" -c "from copulax import _kernels; print(*_kernels.usable_instruction_sets())"); do
    COPULAX_ISA=$isa "$1" -m pytest -q -n auto --dist loadgroup -m "$selection" "${@:3}" 2>&1 |
        tee -a printed || status=1
    selection="kernels and not resources"
done
# Dask replaces a worker that a sanitizer has stopped, and its test then passes.
if grep 'runtime error:' printed; then status=1; fi
if compgen -G 'report.*'; then
    cat report.*
    status=1
fi
exit $status
