"""Checks that our answer is at least as good as a peer's."""

import numpy as np

import copulax as cx


def same(atol):
    def agree(ours, theirs, _):
        np.testing.assert_allclose(np.ravel(theirs), np.ravel(ours), rtol=0, atol=atol)

    return agree


def same_tau(ours, theirs, n):
    assert abs(cx.kendall_tau(ours)[0, 1] - cx.kendall_tau(np.asarray(theirs))[0, 1]) < 4 / n**0.5


def as_likely(ours, theirs, _):
    assert ours >= theirs - 1e-3
