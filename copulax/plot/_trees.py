"""The trees of vines and of nested copulas."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from .._core.display import describe_family
from .._core.errors import ParameterError, check_integer
from .._models.archimedean.nested import NestedArchimedean
from .._models.vine.model import Vine
from .._models.vine.structure import label
from ._common import ACCENT, INK, axes, copula_of, labels, literal

_MOST_LABELS = 40


def _places(links: Sequence[tuple[Any, Any]], root: Hashable) -> dict[Any, tuple[float, int]]:
    """Each node's place across and its depth: leaves are evenly spaced, and parents centred."""
    neighbours = defaultdict(list)
    for a, b in links:
        neighbours[a].append(b)
        neighbours[b].append(a)
    depths, order, stack = {root: 0}, [], [root]
    while stack:
        order.append(node := stack.pop())
        for child in reversed(neighbours[node]):
            if child not in depths:
                depths[child] = depths[node] + 1
                stack.append(child)
    children = {n: [c for c in neighbours[n] if depths[c] > depths[n]] for n in order}
    across: dict[Any, float] = {n: k for k, n in enumerate(n for n in order if not children[n])}
    for node in reversed(order):
        if children[node]:
            across[node] = float(np.mean([across[child] for child in children[node]]))
    return {node: (across[node], depths[node]) for node in order}


def _write(ax: Any, place: Any, text: str, size: float, fill: str, edge: str) -> None:
    box = {"boxstyle": "round,pad=0.3", "facecolor": fill, "edgecolor": edge}
    ax.text(*place, text, ha="center", va="center", fontsize=size, bbox=box)


def _draw_nodes(ax: Any, places: Mapping[Any, Any], texts: Mapping[Any, str]) -> None:
    for node, place in places.items():
        _write(ax, place, texts[node], float(np.clip(200 / len(places), 3, 9)), "#eef4fa", INK)
    ax.margins(0.1)
    ax.set_axis_off()


def vine(model: Any, tree: int = 0, *, ax: Any = None) -> Any:
    """One tree of a vine. An edge shows its family and tau; negative dependence is red."""
    copula = copula_of(model)
    if not isinstance(copula, Vine) or not copula.structure.truncation:
        raise ParameterError("model must be a vine with at least one tree.")
    edges = copula.tree(check_integer("tree", tree, 0, copula.structure.truncation - 1))
    # A node is the set of variables of an edge in the tree before.
    links = [(frozenset((e.first, *e.given)), frozenset((e.second, *e.given))) for e in edges]
    if tree:
        texts = {
            frozenset((e.first, e.second, *e.given)): literal(label(e, copula.columns))
            for e in copula.tree(tree - 1)
        }
    else:
        texts = {frozenset([j]): name for j, name in enumerate(labels(copula.columns, copula.dim))}
    # Rooted at the middle of its longest path, the tree is least deep.
    first = _places(links, links[0][0])
    one = _places(links, max(first, key=lambda node: first[node][1]))
    other = _places(links, max(one, key=lambda node: one[node][1]))
    root = min(one, key=lambda node: max(one[node][1], other[node][1]))
    places = {
        node: np.array([depth, -across]) for node, (across, depth) in _places(links, root).items()
    }
    ax = axes(ax, (8, 5))
    for (a, b), pair in zip(links, edges.values(), strict=True):
        tau, ends = pair.tau(), np.array(sorted([places[a], places[b]], key=lambda p: p[0]))
        ax.plot(*ends.T, color=INK if tau >= 0 else ACCENT, linewidth=0.5 + 4 * abs(tau), zorder=1)
        if len(links) <= _MOST_LABELS:
            text = f"{describe_family(pair)} {tau:.2f}"
            _write(ax, 0.4 * ends[0] + 0.6 * ends[1], text, 7, "white", "none")
    _draw_nodes(ax, places, texts)
    ax.set_title(f"tree {tree}")
    return ax


def nested(model: Any, *, ax: Any = None) -> Any:
    """A nested Archimedean copula's tree, with each node's theta."""
    copula = copula_of(model)
    if not isinstance(copula, NestedArchimedean):
        raise ParameterError(f"model must be a NestedArchimedean; got {describe_family(copula)}.")
    names, links, texts = labels(copula.columns, copula.dim), [], {}
    stack: list[tuple[tuple[int, ...], Any]] = [((), copula.tree)]
    while stack:
        path, node = stack.pop()
        if isinstance(node, int):
            texts[path] = names[node] if copula.columns else str(node)
            continue
        texts[path] = f"θ = {node[0]:.3g}"
        for k, child in enumerate(node[1]):
            links.append((path, (*path, k)))
            stack.append(((*path, k), child))
    places = {node: (across, -depth) for node, (across, depth) in _places(links, ()).items()}
    ax = axes(ax)
    for parent, child in links:
        (x, y), (to_x, to_y) = places[parent], places[child]
        ax.plot([x, to_x, to_x], [y, y, to_y], color=INK, linewidth=1, zorder=1)
    _draw_nodes(ax, places, texts)
    return ax
