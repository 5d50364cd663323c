"""What the build and the import ask of a system, answered by stand-ins for other systems."""

import shutil
import subprocess
import sys

import pytest
from support.processes import PACKAGE, python

from copulax._kernels import runtime

compiles = pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("c++"), reason="needs a compiler on Linux"
)


@compiles
def test_openmp_is_found_through_ldflags(tmp_path):
    """As Homebrew's libomp is."""
    for requirement in ("setuptools", "Cython"):
        pytest.importorskip(requirement)
    (tmp_path / "omp.h").write_text("int omp_get_max_threads();")
    (tmp_path / "omp.cpp").write_text("int omp_get_max_threads() { return 2; }")
    subprocess.run(["c++", "-shared", "omp.cpp", "-o", "libomp.so"], cwd=tmp_path, check=True)
    script = """
        import runpy, sys, setuptools
        setuptools.setup = lambda **settings: None
        class Probe(runpy.run_path("setup.py")["BuildKernels"]):
            def build_extensions(self):
                sys.platform = "darwin"
                print(*self.openmp_flags("unix")[1])
        extensions = [setuptools.Extension("probe", [])]
        command = Probe(setuptools.Distribution({"ext_modules": extensions}))
        command.ensure_finalized()
        command.run()
    """
    done = python(script, CPPFLAGS=f"-I{tmp_path}", LDFLAGS=f"-L{tmp_path}", COPULAX_OPENMP="1")
    assert done.stdout.split() == ["-lomp"], done.stderr


INTRINSICS = """
#include <cstdlib>
static unsigned leaves, first, seventh, saved;
inline void __cpuidex(int* words, int leaf, int) {
    words[0] = leaves, words[1] = leaf == 7 ? seventh : 0, words[2] = leaf == 1 ? first : 0;
}
// Without OSXSAVE this is an illegal instruction.
inline unsigned long long _xgetbv(int) { return first >> 27 & 1 ? saved : (std::abort(), 0); }
"""
ASKING = """
#include <cstdio>
#define _MSC_VER 1940
#define _M_X64 100
#include "processor.hpp"
int main() {
    while (std::scanf("%u %u %u %u", &leaves, &first, &seventh, &saved) == 4)
        std::printf("%d\\n", cx::supports_avx2() + cx::supports_avx512());
}
"""


@compiles
def test_msvc_obeys_a_system_that_has_turned_avx_off(tmp_path):
    (tmp_path / "intrin.h").write_text(INTRINSICS)
    (tmp_path / "ask.cpp").write_text(ASKING)
    headers = PACKAGE.parent / "src/_kernels/runtime"
    subprocess.run(["c++", "-I.", f"-I{headers}", "ask.cpp", "-o", "ask"], cwd=tmp_path, check=True)
    features, haswell, skylake = 0x7FFEFBFF, 0x000027AB, 0xD39FFFFB
    # The highest leaf, ECX of leaf 1, EBX of leaf 7 and XCR0; and how many wide sets may run.
    cases = {
        (22, features, skylake, 0xE7): "2",
        (22, features, skylake, 0x07): "1",
        (22, features, skylake, 0x03): "0",
        (22, features & ~(1 << 27), skylake, 0xE7): "0",
        (22, features, skylake & ~(1 << 31), 0xE7): "1",
        (13, features, haswell, 0x07): "1",
        (13, features & ~(1 << 12), haswell, 0x07): "0",
        (5, features, skylake, 0xE7): "0",
    }
    questions = "\n".join(" ".join(map(str, case)) for case in cases)
    answers = subprocess.check_output([tmp_path / "ask"], input=questions, text=True)
    assert answers.split() == list(cases.values())


@pytest.mark.parametrize(
    ("membership", "quotas", "expected"),
    [
        ("4:cpu,cpuacct:/a/b", {"cpu": -1, "cpu/a": -1, "cpu/a/b": 250}, 3),
        ("4:cpu,cpuacct:/a/b", {"cpu,cpuacct/a": 200, "cpu,cpuacct/a/b": 400}, 2),
        ("5:cpuset:/other\n4:cpu:/my job\n0::/", {"cpu/my job": 300, "cpu/other": 100}, 3),
        ("4:cpu:/docker/1f/job", {"cpu": 800, "cpu/job": 200}, 2),
        ("4:cpu:/docker/1f", {"cpu": 800, "cpu/job": 200}, 8),
        ("4:cpu:/a", {"cpu": -1, "cpu/a": -1}, 0),
    ],
)
def test_a_quota_in_a_nested_group_of_version_1(tmp_path, membership, quotas, expected):
    (tmp_path / "membership").write_text(membership)
    for group, quota in quotas.items():
        (tmp_path / group).mkdir(parents=True, exist_ok=True)
        (tmp_path / group / "cpu.cfs_quota_us").write_text(f"{quota}\n")
        (tmp_path / group / "cpu.cfs_period_us").write_text("100\n")
    assert runtime.cpu_quota(str(tmp_path), str(tmp_path / "membership")) == expected
