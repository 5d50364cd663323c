"""Vines in which some edges have a kernel and others have none."""

import itertools

import numpy as np
import pytest
from support.vines import MIXED, naive_logpdf, random_vine

import copulax as cx
from copulax._models.generic import GenericPair
from copulax._models.vine import program
from copulax._models.vine.stages import KernelStage, PythonStage

# Asymmetric, so that trading its arguments would show.
WITHOUT_KERNEL = cx.Mixture([cx.Tawn(0.4, 0.9, 2), cx.Frank(2)])


def with_edges(vine, places, copula=WITHOUT_KERNEL):
    copulas = itertools.chain(*vine.pair_copulas)
    return cx.Vine(vine.structure, [copula if k in places else c for k, c in enumerate(copulas)])


VINES = {
    "first": with_edges(random_vine(6, 1), {0}),
    "middle": with_edges(random_vine(6, 2), {7}),
    "last": with_edges(random_vine(6, 3), {14}),
    "all": random_vine(4, 4, copulas=[WITHOUT_KERNEL]),
    "many": random_vine(7, 5, copulas=[WITHOUT_KERNEL, *MIXED[:4]]),
    "truncated": with_edges(random_vine(9, 6, 2), {3, 10}),
}
vines = pytest.mark.parametrize("vine", VINES.values(), ids=VINES)


@pytest.mark.kernels
@vines
def test_the_density_is_that_of_the_naive_loop(vine):
    u = vine.sample(300, rng=1)
    np.testing.assert_allclose(vine.logpdf(u), naive_logpdf(vine, u), atol=1e-9)


@pytest.mark.kernels
@vines
def test_the_transforms_invert_each_other_and_have_the_density_as_jacobian(vine):
    w = cx.Independence(vine.dim).sample(200, rng=1)
    u = vine.inverse_rosenblatt(w)
    np.testing.assert_allclose(vine.rosenblatt(u), w, atol=1e-9)
    np.testing.assert_array_equal(vine.sample(200, rng=1), u)
    u = 0.2 + 0.6 * w[:20]
    slopes = [
        (vine.rosenblatt(u + step) - vine.rosenblatt(u - step))[:, j] / 2e-6
        for j, step in enumerate(1e-6 * np.eye(vine.dim))
    ]
    np.testing.assert_allclose(np.prod(slopes, axis=0), np.exp(naive_logpdf(vine, u)), rtol=1e-4)


@pytest.mark.parametrize("method", ["logpdf", "rosenblatt", "inverse_rosenblatt"])
def test_blocks_change_nothing_and_a_gap_spoils_only_its_row(method, monkeypatch):
    vine = VINES["many"]
    u = vine.sample(700, rng=1)
    u[300, 2] = np.nan
    before = u.copy()
    whole = getattr(vine, method)(u)
    monkeypatch.setattr(program, "_BLOCK_CELLS", 1)
    in_blocks = getattr(cx.Vine(**vine.params), method)
    np.testing.assert_array_equal(in_blocks(u), whole)
    assert (np.isnan(whole.T) == (np.arange(700) == 300)).all()
    assert in_blocks(u[:0]).shape == whole[:0].shape
    np.testing.assert_array_equal(u, before)


def test_one_edge_interrupts_the_kernels_once():
    path = cx.VineStructure.dvine(range(8))
    vine = with_edges(cx.Vine(path, [cx.Gumbel(1.5)] * 28), {3})
    # The edge's density and its two h-functions.
    expected = [KernelStage, PythonStage, PythonStage, PythonStage, KernelStage]
    assert [type(stage) for stage in vine._density._stages] == expected


def test_the_upper_tail_keeps_its_precision_between_stages():
    path = cx.VineStructure.dvine([0, 1, 2])
    strong, top = cx.Gaussian(0.99), cx.Gaussian(0.5)
    staged = cx.Vine(path, [strong, cx.Mixture([cx.Frank(2)]), top])
    # The first h-function is within 1e-40 of 1.
    u = [0.975, 0.5, 0.4]
    assert strong.hfunc2(u[:2]) == 1
    expected = cx.Vine(path, [strong, cx.Frank(2), top]).logpdf(u)
    assert staged.logpdf(u) == pytest.approx(expected, rel=1e-12)


class OnlyAKernel(GenericPair):
    """No family, and no formula in Python."""

    def __init__(self, inner):
        self._set(inner=inner)

    _hfunc1 = None

    def _has_density(self):
        return True

    def _pair_kernel(self):
        return self.inner._pair_kernel()


def test_any_pair_may_offer_a_kernel():
    vine, inner = random_vine(5, 1), cx.Tawn(0.4, 0.9, 3)
    offered, family = with_edges(vine, {2}, OnlyAKernel(inner)), with_edges(vine, {2}, inner)
    u = family.sample(100, rng=1)
    np.testing.assert_array_equal(offered.sample(100, rng=1), u)
    np.testing.assert_array_equal(offered.logpdf(u), family.logpdf(u))
