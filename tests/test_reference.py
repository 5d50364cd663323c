"""Results that others printed, and values from mpmath on which other libraries have failed."""

import numpy as np
import pytest
from scipy import stats

import copulax as cx

approx = pytest.approx

# Topçu and Arslan (2012), table 6: cumulative count, then K for Gumbel, Clayton and Frank.
TABLE_6 = np.array([
    [3, 0.00004, 0.00001, 0.00010], [20, 0.08914, 0.05885, 0.10097],
    [36, 0.16016, 0.11769, 0.16374], [49, 0.22434, 0.17653, 0.21923],
    [58, 0.28409, 0.23536, 0.27183], [67, 0.34054, 0.29419, 0.32311],
    [78, 0.39436, 0.35299, 0.37375], [90, 0.44599, 0.41172, 0.42407],
    [101, 0.49575, 0.47033, 0.47422], [110, 0.54387, 0.52869, 0.52428],
    [117, 0.59054, 0.58665, 0.57428], [132, 0.63590, 0.64394, 0.62422],
    [138, 0.68007, 0.70018, 0.67406], [146, 0.72315, 0.75487, 0.72374],
    [155, 0.76522, 0.80730, 0.77309], [163, 0.80637, 0.85655, 0.82183],
    [168, 0.84664, 0.90141, 0.86935], [177, 0.88609, 0.94035, 0.91450],
    [186, 0.92478, 0.97144, 0.95501], [194, 0.96274, 0.99230, 0.98641],
])  # fmt: skip


def test_topcu_arslan():
    models = [cx.Gumbel(3.82839), cx.Clayton(5.65679), cx.Frank(13.43959)]
    thetas = [type(model).from_tau(0.738794).theta for model in models]
    assert thetas == [approx(3.8284, abs=5e-5), approx(5.6568, abs=5e-5), approx(13.439, abs=1e-3)]
    k = np.transpose([model.kendall_cdf(0.00001 + 0.05 * np.arange(20)) for model in models])
    np.testing.assert_allclose(k, TABLE_6[:, 1:], rtol=0, atol=5.1e-6)
    squares = ((k - TABLE_6[:, :1] / 201) ** 2).sum(axis=0)
    np.testing.assert_allclose(squares, [0.00200, 0.03374, 0.00855], rtol=0, atol=5e-6)


def test_loss(real):
    loss = real("loss")
    uncensored = cx.fit(loss.loc[loss.censored == 0, ["loss", "alae"]], "gumbel")
    assert uncensored.params["theta"] == approx(1.424832, abs=1e-6)
    assert uncensored.loglik == approx(190.8701, abs=5e-5)
    assert cx.spearman_rho(loss.loss, loss.alae) == approx(0.451872, abs=5e-7)


def test_loss_with_lomax_margins(real):
    columns = real("loss")[["loss", "alae"]].to_numpy(float).T
    margins = [stats.lomax.fit(x, 1.5, floc=0, scale=x.mean() / 2) for x in columns]
    assert [shape for shape, _, _ in margins] == approx([1.23766, 2.22304], abs=5e-5)
    u = np.transpose([stats.lomax.cdf(x, *m) for x, m in zip(columns, margins, strict=True)])
    result = cx.fit(u, "frank", uniform=True)
    assert (result.params["theta"], result.loglik) == approx((3.114, 172.570), abs=5e-4)


def test_uranium(real):
    uranium = real("uranium")
    assert cx.kendall_tau(uranium.Co, uranium.Sc, "a") == approx(0.531, abs=5e-4)
    assert cx.kendall_tau(uranium.Co, uranium.Sc) == approx(0.53512, abs=5e-6)


def test_dax(real):
    dax = real("daxreturns")
    assert cx.kendall_tau(dax)[0, 1] == approx(0.4035405, abs=5e-8)
    best = cx.select(dax.iloc[:, [0, 3]], uniform=True).best
    assert (best.family, best.copula.rotation) == ("gumbel", 180)
    assert best.params["theta"] == approx(1.614808, abs=1e-6)
    assert (best.loglik, best.aic, best.bic) == approx((241.84, -481.68, -476.62), abs=5e-3)


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("loss", ["loss", "alae"]),
        ("alae600", ["loss", "alae"]),
        ("uranium", ["U", "Cs"]),
        ("rdj", ["INTC", "MSFT"]),
        ("smi12", ["CSGN", "UBSN"]),
        ("gasoil", ["oil", "gas"]),
        ("danube", ["donau", "inn"]),
        ("gumbel_d150", ["u1", "u150"]),
    ],
)
def test_the_main_job_on_real_data(real, name, columns):
    data = real(name)[columns]
    selection = cx.select(data, "all")
    assert all(result.converged for result in selection.results)
    draws = selection.best.copula.sample(20_000, rng=1)
    assert cx.kendall_tau(draws)[0, 1] == approx(cx.kendall_tau(data)[0, 1], abs=0.06)


@pytest.mark.kernels
@pytest.mark.parametrize(
    ("c", "u", "expected", "digits"),
    [
        (cx.Gumbel(60), 0.999, 9.611056635922, 12),
        (cx.Gumbel(60).rotate(180), 0.001, 9.611056635922, 12),
        (cx.Clayton(50), 1e-7, 18.64976397895, 11),
        (cx.Frank(1000), 0.9, 5.521460917862, 12),
        (cx.BB7(6, 20), 1e-10, 24.649422, 6),
    ],
    ids=repr,
)
def test_extreme_log_densities(c, u, expected, digits):
    assert c.logpdf([u, u]) == approx(expected, abs=10.0**-digits)


@pytest.mark.parametrize(("family", "theta"), [(cx.Clayton, 1e-17), (cx.Gumbel, 1), (cx.Frank, 0)])
def test_continuous_through_independence(family, theta):
    for step in (0, 1e-14, 1e-9, 1e-5):
        c = family(theta + step)
        assert (c.cdf([0.3, 0.7]), c.pdf([0.3, 0.7])) == approx((0.21, 1), abs=1e-15 + step)


@pytest.mark.parametrize(
    "c", [cx.Frank(100), cx.Frank(-100), cx.Joe(20), cx.Clayton(-0.5)], ids=repr
)
def test_extreme_draws(c):
    u = c.sample(200_000, rng=1)
    assert 0 < u.min() <= u.max() < 1
    assert min(stats.kstest(column, "uniform").pvalue for column in u.T) > 1e-3
    assert cx.kendall_tau(u)[0, 1] == approx(c.tau(), abs=0.005)


@pytest.mark.parametrize("sign", [1, -1])
def test_frank_from_tau(sign):
    assert cx.Frank.from_tau(0).theta == 0
    assert cx.Frank.from_tau(sign * 1e-9).theta == approx(sign * 9e-9, rel=1e-12, abs=0)
    assert cx.Frank.from_tau(sign * 0.97).theta == approx(sign * 131.667589, abs=5e-7)


def test_inverse_h_function_of_a_strong_joe():
    w = [1e-12, 0.5, 1 - 1e-12, np.nan]
    for u in (1e-12, 0.5, 1 - 1e-12):
        v = cx.Joe(30).hinv1([[u, level] for level in w])
        assert 0 < v[0] < v[1] < v[2] < 1
        assert np.isnan(v[3])


def test_rotated_cdfs():
    values = [cx.Clayton(2).rotate(angle).cdf([0.2, 0.6]) for angle in (90, 180, 270)]
    assert values == approx([0.052847096895, 0.183130514089, 0.018181818182], abs=1e-12)


@pytest.mark.parametrize("side", [1e-9, 3e-16, 1e-100])
def test_boxes_along_an_edge_keep_their_digits(side):
    c = cx.Clayton(2)
    assert c.prob([0, side], [side, 1]) == approx(side - c.cdf([side, side]), rel=1e-12, abs=0)
    normal = cx.Gaussian(0.9)
    assert 0 <= normal.prob([0, 0.3], [side, 0.6]) <= normal.prob([0, 0.3], [side, 1])


@pytest.mark.parametrize("angle", [0, 90, 180, 270])
def test_draws_stay_inside_their_support(angle):
    c = cx.Clayton(-0.9).rotate(angle)
    assert np.isfinite(c.logpdf(c.sample(20_000, rng=1))).all()
