"""The shape of the package: what is public, and which way imports point."""

import ast
import graphlib
from pathlib import Path

import pytest
from support import public_api
from support.paths import TESTS

import copulax as cx
import copulax.sklearn

PACKAGE = Path(cx.__file__).parent
# A folder may import from those before it. "" is the modules directly in the package.
LAYERS = [
    *("_kernels", "", "_core", "_numerics", "_partitions", "_ranks", "_models", "_observations"),
    *("_optimise", "_uncertainty", "_fitting", "_inference", "_files", "plot", "sklearn"),
    "_cli",
]


def test_the_public_names_and_signatures_are_pinned():
    """Released ones stay for good, so a line of that file may gain options but never lose any."""
    pinned = Path(__file__).with_name("fixtures") / "public-api.txt"
    assert list(public_api.lines()) == pinned.read_text(encoding="utf-8").splitlines()


def test_nothing_else_looks_public():
    for module in (cx, cx.plot, copulax.sklearn):
        names = {name for name in vars(module) if name[0] != "_"}
        assert names - {"plot", "sklearn"} <= set(module.__all__)
    assert {p.stem for p in PACKAGE.iterdir() if p.name[0] != "_"} == {"plot", "py", "sklearn"}


def source_files(folder):
    return {p.relative_to(folder).with_suffix("").parts: p for p in folder.rglob("*.py")}


def imported_names(module, source):
    """The full name of all that a module imports, also in functions and for type checkers."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = module[: -node.level] if node.level else ()
            rest = node.module.split(".") if node.module else ()
            yield from ((*start, *rest, alias.name) for alias in node.names)


def defining_module(name, modules):
    """A compiled module has no source here, and counts as its package."""
    for length in range(len(name), -1, -1):
        for candidate in (name[:length], (*name[:length], "__init__")):
            if candidate in modules:
                return candidate
    raise LookupError(name)


def import_graph(package):
    files, graph = source_files(package), {}
    for module, path in files.items():
        names = imported_names((package.name, *module), path.read_text(encoding="utf-8"))
        found = {defining_module(name[1:], files) for name in names if name[0] == package.name}
        graph[module] = found - {module}
    return graph


def layer(module):
    return LAYERS.index(module[0] if (PACKAGE / module[0]).is_dir() else "")


def test_imports_point_one_way():
    graph = import_graph(PACKAGE)
    # These two gather the layers, so only a cycle can be their fault.
    layered = set(graph) - {("__init__",), ("__main__",)}
    upward = [(m, other) for m in layered for other in graph[m] if layer(other) > layer(m)]
    assert upward == []
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph) > 100


@pytest.mark.parametrize(
    "source",
    [
        "if TYPE_CHECKING:\n    from .first import A",
        "def f():\n    from . import first",
        "from package.first import A",
        "import package.first",
    ],
)
def test_a_cycle_is_seen_however_it_is_written(tmp_path, source):
    package = tmp_path / "package"
    package.mkdir()
    for name, text in {"__init__": "", "first": "from .second import B", "second": source}.items():
        (package / f"{name}.py").write_text(text)
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(import_graph(package)).prepare()


def test_no_test_is_imported():
    found = [
        (path.name, name)
        for module, path in source_files(TESTS).items()
        for name in imported_names(module, path.read_text(encoding="utf-8"))
        if any(part.startswith("test_") or part == "conftest" for part in name)
    ]
    assert found == []
