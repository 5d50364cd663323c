"""Builds the kernels. The metadata is in pyproject.toml.

COPULAX_BUILD_ISAS   instruction sets to build, comma-separated (default: all for this processor)
COPULAX_OPENMP       0 builds without OpenMP
COPULAX_SANITIZE     1 builds with bounds checks, AddressSanitizer and UBSan (GCC or Clang)
"""

from __future__ import annotations

import importlib.util
import os
import platform
import re
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from Cython import Tempita
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

SOURCE = Path("src/_kernels")
# Cython resolves cimports by folder, so the sources are staged under their package's name.
STAGE = Path("build/cython/copulax/_kernels")
INCLUDES = Path("build/cython/include")
PACKAGE = "copulax._kernels"

# Compiled once for each instruction set; every other module once, for the baseline.
DISPATCHED = {"archimedean", "concordance", "dominance", "formulas", "ranking", "scores"}

AVX2 = ["-mavx2", "-mfma", "-mpopcnt"]
ISA_FLAGS = {
    "baseline": {"unix": [], "msvc": []},
    "avx2": {"unix": AVX2, "msvc": ["/arch:AVX2"]},
    "avx512": {
        "unix": [
            *AVX2,
            *(f"-mavx512{part}" for part in ("f", "dq", "bw", "vl", "cd")),
            # GCC 12 warns of its own intrinsics, thousands of times.
            "-Wno-uninitialized",
        ],
        "msvc": ["/arch:AVX512"],
    },
}
COMMON_FLAGS = {
    "unix": [
        *("-std=c++17", "-O2", "-g0", "-ftree-vectorize", "-fvisibility=hidden"),
        *(
            "-fno-math-errno",
            "-fno-trapping-math",
            "-fno-wrapv",
            "-ffp-contract=fast",
            "-Wno-psabi",
            "-Wno-unused-function",
        ),
        # A formula passes kilobytes by value, which is free only once it is inlined.
        "-DCYTHON_INLINE=inline __attribute__((always_inline))",
    ],
    "msvc": ["/std:c++17", "/O2", "/DCYTHON_INLINE=__forceinline"],
}
SANITIZE = os.environ.get("COPULAX_SANITIZE") == "1"
SANITIZERS = [
    *("-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"),
    # That check keeps every vector in memory, which is over ten times slower.
    "-fno-sanitize-address-use-after-scope",
]
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": SANITIZE,
    "wraparound": False,
    "initializedcheck": SANITIZE,
    "cdivision": True,
    "auto_pickle": False,
}
FORMULAS = "prepare|transpose|log_density|cdf|hfunc|hinv|log_generator|generator_inverse"


@dataclass
class Family:
    """What a file in families/ defines: each formula's name and result type."""

    name: str
    parameters: int
    formulas: dict[str, str]


def read_family(path: Path) -> Family:
    text = path.read_text()
    count = re.search(rf"{path.stem.upper()}_PARAMETERS = (\d+)", text)
    if count is None:
        raise ValueError(f"{path} must define {path.stem.upper()}_PARAMETERS")
    found = re.findall(rf"^cdef inline (\S+) {path.stem}_({FORMULAS})\(", text, re.MULTILINE)
    return Family(path.stem, int(count[1]), {name: result for result, name in found})


def write_if_changed(path: Path, text: str) -> None:
    if not path.exists() or path.read_text() != text:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)


def stage_sources() -> None:
    families = [read_family(path) for path in sorted(SOURCE.glob("pair/families/*.pxi"))]
    for folder in (STAGE, STAGE.parent):
        write_if_changed(folder / "__init__.py", "")
    for path in SOURCE.rglob("*"):
        target = INCLUDES / path.relative_to(SOURCE)
        if path.suffix == ".tp":
            write_if_changed(
                target.with_suffix(""), Tempita.sub(path.read_text(), families=families)
            )
        elif path.suffix == ".pxi":
            write_if_changed(target, path.read_text())
        elif path.suffix in (".pyx", ".pxd"):
            write_if_changed(STAGE / path.name, path.read_text())


def instruction_sets() -> list[str]:
    x86 = platform.machine().lower() in ("x86_64", "amd64")
    possible = list(ISA_FLAGS) if x86 else ["baseline"]
    chosen = [name for name in os.environ.get("COPULAX_BUILD_ISAS", "").split(",") if name]
    if not set(chosen) <= set(possible):
        raise ValueError(f"COPULAX_BUILD_ISAS must name some of {', '.join(possible)}")
    return chosen or possible


def xsimd_folder() -> str:
    spec = importlib.util.find_spec("pythran")
    if spec is None or spec.origin is None:
        raise RuntimeError("the build takes its xsimd headers from pythran, which is not installed")
    return str(Path(spec.origin).parent)


def extensions() -> list[Extension]:
    found = []
    for module in sorted(path.stem for path in SOURCE.rglob("*.pyx")):
        places = [f"{isa}." for isa in instruction_sets()] if module in DISPATCHED else [""]
        found += [Extension(f"{PACKAGE}.{place}{module}", [], language="c++") for place in places]
    return found


class BuildKernels(build_ext):
    """Translates each module once, and compiles it for each instruction set, in parallel."""

    def build_extensions(self) -> None:
        stage_sources()
        modules = sorted({extension.name.rpartition(".")[2] for extension in self.extensions})
        cythonize(
            [
                Extension(f"{PACKAGE}.{module}", [str(STAGE / f"{module}.pyx")], language="c++")
                for module in modules
            ],
            compiler_directives=DIRECTIVES,
            include_path=[str(STAGE.parent.parent), str(INCLUDES)],
        )
        kind = "msvc" if self.compiler.compiler_type == "msvc" else "unix"
        compile_openmp, link_openmp = self.openmp_flags(kind)
        headers = [str(path) for path in SOURCE.rglob("*.hpp")]
        for extension in self.extensions:
            *place, module = extension.name.removeprefix(f"{PACKAGE}.").split(".")
            isa = place[0] if place else "baseline"
            flags = COMMON_FLAGS[kind] + ISA_FLAGS[isa][kind] + compile_openmp
            if SANITIZE:
                flags = [flag for flag in flags if "INLINE" not in flag] + ["-w", *SANITIZERS]
            # A source of its own gives each copy its own object file; a new flag rebuilds it.
            source = STAGE / isa / f"{module}.cpp"
            stamp = " ".join([*flags, os.environ.get("CXXFLAGS", "")])
            write_if_changed(source, f'// {stamp}\n#include "../{module}.cpp"\n')
            extension.sources = [str(source)]
            extension.depends = [str(STAGE / f"{module}.cpp"), *headers]
            extension.include_dirs = [str(SOURCE / "simd"), str(SOURCE / "runtime"), xsimd_folder()]
            extension.extra_compile_args = flags
            extension.extra_link_args = link_openmp + SANITIZERS * SANITIZE
        largest_first = sorted(self.extensions, key=lambda e: -os.path.getsize(e.depends[0]))
        with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
            list(pool.map(self.build_extension, largest_first))

    def openmp_flags(self, kind: str) -> tuple[list[str], list[str]]:
        if os.environ.get("COPULAX_OPENMP") == "0":
            return [], []
        if kind == "msvc":
            return ["/openmp"], []
        flags = ["-fopenmp"], ["-fopenmp"]
        if sys.platform == "darwin":
            flags = ["-Xpreprocessor", "-fopenmp"], ["-lomp"]
        with tempfile.TemporaryDirectory() as folder:
            probe = Path(folder, "probe.c")
            probe.write_text("#include <omp.h>\nint main(void) { return !omp_get_max_threads(); }")
            try:
                objects = self.compiler.compile([str(probe)], folder, extra_postargs=flags[0])
                self.compiler.link_executable(objects, "probe", folder, extra_postargs=flags[1])
            except (CompileError, LinkError):
                print("OpenMP was not found: the kernels will run on one thread.", file=sys.stderr)
                return [], []
        return flags


setup(ext_modules=extensions(), cmdclass={"build_ext": BuildKernels})
