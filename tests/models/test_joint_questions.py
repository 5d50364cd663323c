"""A Joint's boxes, margins and Rosenblatt transform."""

import numpy as np
import pytest
from scipy import stats

import copulax as cx

MIXED = [stats.poisson(1.5), cx.ZeroInflated(stats.gamma(2), 0.4), stats.norm()]
PATH, PAIRS = cx.VineStructure.dvine([0, 1, 2]), [cx.Gumbel(2), cx.Clayton(2), cx.Frank(3)]
VINE = cx.Vine(PATH, PAIRS, discrete=[0, 1])


@pytest.mark.parametrize("copula", [cx.Gumbel(2, 3), VINE], ids=["exact", "vine"])
def test_boxes_hold_their_share_of_draws(copula):
    joint, lower, upper = cx.Joint(copula, MIXED), [0, -1, -np.inf], [[2, 0, 1], [3, 2, np.inf]]
    x = joint.sample(10**5, rng=1)
    shares = [((x > lower) & (x <= top)).all(axis=1).mean() for top in upper]
    assert joint.prob(lower, upper, rng=2, n_draws=2**14).value == pytest.approx(shares, abs=0.006)


def test_a_far_box_keeps_its_digits():
    joint = cx.Joint(cx.Independence(), {"a": stats.expon(), "b": stats.expon()})
    expected = (np.exp(-50) - np.exp(-51)) * np.exp(-60)
    assert joint.prob({"b": 60, "a": 50}, [51, np.inf]) == pytest.approx(expected, rel=1e-9, abs=0)
    assert np.isnan(joint.prob([np.nan, 0], [1, 1]))
    with pytest.raises(cx.DataError, match="row 0, column 'b'"):
        joint.prob([0, -1], [1, -2])


def test_margins():
    joint = cx.Joint(cx.Gumbel(2, 3), dict(zip("abc", MIXED, strict=True)), frame="pandas")
    pair = joint.margin(["c", "a"])
    assert pair.cdf([0.3, 2]) == pytest.approx(joint.cdf([2, np.inf, 0.3]))
    assert list(pair.sample(2, rng=1)) == ["c", "a"]
    assert joint.margin("b") == MIXED[1]


@pytest.mark.parametrize(
    ("copula", "margins"),
    [
        (cx.Gumbel(3), MIXED[:2]),
        (cx.Gumbel(3), [cx.CategoricalMargin(list("aabc")), stats.norm()]),
        (cx.Clayton(3, 3), MIXED),
        (cx.Gaussian(cx.Exchangeable(0.7, 3)), [MIXED[0], stats.expon(), MIXED[1]]),
        (cx.Gaussian(cx.Exchangeable(0.7, 4)), [cx.EmpiricalMargin(np.arange(200))] * 4),
        (cx.Gaussian(cx.Exchangeable(0.7, 3)), [stats.expon()] * 3),
        (VINE, MIXED),
        (cx.Vine(PATH, PAIRS), [cx.EmpiricalMargin(np.arange(200))] * 3),
    ],
)
def test_rosenblatt_gives_independent_uniforms(copula, margins):
    joint = cx.Joint(copula, margins)
    w = joint.rosenblatt(joint.sample(3000, rng=1), rng=2)
    assert min(stats.kstest(column, "uniform").pvalue for column in w.T) > 1e-3
    assert np.abs(np.corrcoef(w.T) - np.eye(joint.dim)).max() < 0.06


@pytest.mark.parametrize(
    ("copula", "sizes"),
    [
        (cx.Gaussian(0.99 + 0.01 * np.eye(3)), [20, 20, 20]),
        (cx.StudentT(0.7 + 0.3 * np.eye(3), 4), [2, 3, 4]),
        (cx.Gumbel(5, 3), [25, 3, 600]),
        (cx.Vine(cx.VineStructure.dvine([0, 1, 2]), [cx.Gumbel(4)] * 3), [20, 5, 20]),
        (cx.Vine(cx.VineStructure.dvine([0, 1, 2]), [cx.Joe(4)] * 3, discrete=[1]), [20, 3, 20]),
    ],
)
def test_rosenblatt_of_coarse_columns_with_strong_dependence(copula, sizes):
    joint = cx.Joint(copula, [cx.EmpiricalMargin(range(size)) for size in sizes])
    x = joint.sample(1500, rng=1)
    x[0, 1], x[1, 0] = np.nan, -1
    w = joint.rosenblatt(x, rng=2)
    assert np.isnan(w[0]).all()
    assert min(stats.kstest(column, "uniform").pvalue for column in w[2:].T) > 0.002
    assert np.abs(np.corrcoef(np.hstack([w, abs(w - 0.5)])[2:].T) - np.eye(6)).max() < 0.1


def test_rosenblatt_far_in_a_tail_and_off_the_atoms():
    joint = cx.Joint(cx.Gaussian(0.6), [stats.norm()] * 2)
    assert joint.rosenblatt([20, 12.8])[1] == pytest.approx(stats.norm.cdf(1))
    with pytest.raises(cx.DataError, match="no probability"):
        cx.Joint(cx.Gumbel(2), MIXED[:2]).rosenblatt([0.5, 1])
