"""Choosing one tree from a matrix of |tau|. Ties go to the lowest index."""

import itertools
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._core.types import Floats

Pairs: TypeAlias = list[tuple[int, int]]
# Which nodes involve only columns that will be conditioned on. They must be joined first.
Inner: TypeAlias = NDArray[np.bool_]


def _favouring(strength: Floats, inner: Inner) -> Floats:
    return strength + 4.0 * np.outer(inner, inner) if inner.any() else strength


def spanning_tree(strength: Floats, inner: Inner) -> Pairs:
    """The maximum spanning tree, by Prim's algorithm."""
    weights = _favouring(strength, inner)
    outside = np.arange(len(weights)) > 0
    best, nearest = weights[0].copy(), np.zeros(len(weights), dtype=int)
    pairs = []
    for _ in range(len(weights) - 1):
        node = int(np.where(outside, best, -1).argmax())
        pairs.append((int(nearest[node]), node))
        outside[node] = False
        closer = weights[node] > best
        best[closer], nearest[closer] = weights[node, closer], node
    return pairs


def star(strength: Floats, inner: Inner) -> Pairs:
    """Around the node with the greatest total."""
    root = int((strength.sum(axis=1) + len(strength) * inner).argmax())
    return [(root, node) for node in range(len(strength)) if node != root]


def _greedy_path(weights: Floats, start: int) -> list[int]:
    path, unused = [start], np.arange(len(weights)) != start
    while unused.any():
        path.append(int(np.where(unused, weights[path[-1]], -1).argmax()))
        unused[path[-1]] = False
    return path


def _untangled(weights: Floats, path: list[int]) -> list[int]:
    """Reverse stretches while that helps (2-opt). A dummy node closes the path into a tour."""
    padded = np.pad(weights, (0, 1))
    tour = np.array([len(weights), *path, len(weights)])
    improved = True
    while improved:
        improved = False
        for i in range(1, len(path)):
            ends, after = tour[i:-1], tour[i + 1 :]
            gain = padded[tour[i - 1], ends] + padded[tour[i], after] - padded[ends, after]
            j = int(gain.argmax())
            if gain[j] > padded[tour[i - 1], tour[i]] + 1e-12:
                tour[i : i + j + 1] = tour[i : i + j + 1][::-1]
                improved = True
    return list(tour[1:-1].tolist())


def path(strength: Floats, inner: Inner) -> Pairs:
    """A heavy path through all nodes: the best of several greedy ones, each improved."""
    weights = _favouring(strength, inner)
    starts = (
        np.flatnonzero(inner) if inner.any() else np.argsort(strength.sum(axis=1), kind="stable")
    )
    paths = [_untangled(weights, _greedy_path(weights, int(start))) for start in starts[:24]]
    return list(itertools.pairwise(max(paths, key=lambda p: weights[p[:-1], p[1:]].sum())))
