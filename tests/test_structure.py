"""The shape of the package: what is public, and which way imports point."""

import ast
import graphlib
from pathlib import Path

from support import public_api

import copulax as cx

PACKAGE = Path(cx.__file__).parent
# A folder may import from those before it. "" is the modules directly in the package.
LAYERS = [
    *("_kernels", "", "_core", "_numerics", "_partitions", "_ranks", "_models", "_observations"),
    *("_optimise", "_uncertainty", "_fitting", "_inference", "_files", "plot", "_cli"),
]


def test_the_public_names_and_signatures_are_pinned():
    """Released ones stay for good, so a line of that file may gain options but never lose any."""
    pinned = Path(__file__).with_name("fixtures") / "public-api.txt"
    assert list(public_api.lines()) == pinned.read_text(encoding="utf-8").splitlines()


def test_nothing_else_looks_public():
    for module in (cx, cx.plot):
        assert {name for name in vars(module) if name[0] != "_"} - {"plot"} <= set(module.__all__)
    assert {p.stem for p in PACKAGE.iterdir() if p.name[0] != "_"} == {"plot", "py"}


def imports():
    """Each module's imports from the package, other than those for type checkers."""
    paths = {p.relative_to(PACKAGE).with_suffix("").parts: p for p in PACKAGE.rglob("*.py")}
    for module, path in paths.items():
        tree, found = ast.parse(path.read_text(encoding="utf-8")), set()
        tree.body = [n for n in tree.body if "if TYPE_CHECKING" not in ast.unparse(n)[:20]]
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = (
                    *module[: len(module) - node.level],
                    *filter(None, (node.module or "").split(".")),
                )
                found |= {base if base in paths else (*base, alias.name) for alias in node.names}
        if module not in (("__init__",), ("__main__",)):
            yield module, found


def layer(module):
    return LAYERS.index(module[0] if (PACKAGE / module[0]).is_dir() else "")


def test_imports_point_one_way():
    graph = dict(imports())
    upward = [
        (m, other) for m, found in graph.items() for other in found if layer(other) > layer(m)
    ]
    assert upward == []
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) >= len(graph) > 100
