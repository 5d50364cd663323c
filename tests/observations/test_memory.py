"""How long a result keeps its rows."""

import gc
import weakref

import pytest

import copulax as cx


@pytest.mark.parametrize(("family", "dim"), [("gumbel", 2), ("bb1", 2), ("gumbel", 3), ("t", 3)])
def test_the_rows_are_freed_with_the_result(family, dim):
    u = cx.Gumbel(2, dim).sample(1500, rng=1).copy()
    rows = weakref.ref(u)
    gc.disable()
    try:
        cx.fit(u, family, uniform=True)
        del u
        assert rows() is None
    finally:
        gc.enable()
