"""SciPy's distributions mean in a model what they mean to SciPy."""

import json
import pickle

import numpy as np
import pytest
from scipy import integrate, special, stats

import copulax as cx


def first_cdf(joint, x):
    return joint.cdf(np.column_stack([x, np.full(len(x), np.inf)]))


def joint_of(margin):
    return cx.Joint(cx.Frank(2), [margin, stats.norm()])


@pytest.mark.parametrize(
    ("law", "same"),
    [
        (stats.truncnorm(0, np.inf), stats.halfnorm()),
        (stats.truncnorm(-np.inf, np.inf, 1, 2), stats.norm(1, 2)),
        (stats.t(np.inf), stats.norm()),
    ],
)
def test_infinite_shapes_are_taken_and_saved(law, same, tmp_path):
    joint, path = joint_of(law), tmp_path / "joint.json"
    np.testing.assert_allclose(first_cdf(joint, [0.3, 2]), same.cdf([0.3, 2]))
    cx.save(joint, path)
    assert json.loads(path.read_text(), parse_constant=pytest.fail)["version"] == 2
    assert (
        joint == cx.load(path) == eval(repr(joint), vars(cx)) == pickle.loads(pickle.dumps(joint))
    )


@pytest.mark.parametrize("parameters", [("gamma", np.inf, 0, 1), ("norm", 0, np.inf)])
def test_infinities_that_give_no_distribution_are_refused(parameters):
    with pytest.raises(cx.ParameterError, match=r"no member|finite"):
        cx.Margin.of(*parameters)


def test_a_class_is_refused_with_the_remedy():
    with pytest.raises(cx.ParameterError, match=r"stats\.Normal\(mu=0"):
        joint_of(stats.Normal)
    with pytest.raises(cx.ParameterError, match=r"stats\.norm"):
        cx.fit_joint(cx.Frank(2).sample(30, rng=1), "frank", stats.Normal)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")
def test_the_two_binomials_agree():
    new, old = joint_of(stats.Binomial(n=10, p=0.3)), joint_of(stats.binom(10, 0.3))
    x = np.column_stack([[-1, 0, 2, 2.5, 10, 11], np.full(6, 0.3)])
    np.testing.assert_allclose(new.cdf(x), old.cdf(x))
    np.testing.assert_allclose(new.pdf(x), old.pdf(x))
    np.testing.assert_array_equal(new.sample(500, rng=1), old.sample(500, rng=1))


def stable_in_s0():
    law = stats.levy_stable(1.5, 0.5)
    law.parameterization = "S0"
    return law


@pytest.mark.parametrize("build", [stable_in_s0, type(stats.expon)(a=0, b=0.1, name="expon")])
def test_settings_beyond_the_parameters_are_kept(build, tmp_path):
    law = build()
    joint = joint_of(law)
    for model in (joint, pickle.loads(pickle.dumps(joint))):
        assert first_cdf(model, [0.2]) == pytest.approx(law.cdf([0.2]))
    with pytest.raises(cx.FormatError, match="no saved form"):
        cx.save(joint, tmp_path / "joint.json")


def test_a_setting_on_scipys_shared_object_is_kept(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(stats.levy_stable, "parameterization", "S0")
        content = pickle.dumps(joint_of(stats.levy_stable(1.5, 0.5)))
    assert first_cdf(pickle.loads(content), [0.2]) == pytest.approx(stable_in_s0().cdf([0.2]))


RNG = np.random.default_rng(1)
WITH_ATOMS = {
    "listed": stats.rv_discrete(values=([0, 0.5, 1], [0.1, 0.8, 0.1])),
    "far apart": stats.rv_discrete(values=([0, 1, 1000], [0.5, 0.47, 0.03])),
    "shifted": stats.poisson(0.7, loc=0.1),
    "many": stats.nbinom(0.2, 0.002),
    "zeros": cx.ZeroInflated(stats.norm(10, 1), 0.7),
    "weighted": cx.EmpiricalMargin([0, 1, 5], weights=[8, 1, 1]),
    "tied": cx.EmpiricalMargin(RNG.uniform(9, 11, 3000) * (RNG.random(3000) < 0.3)),
    "many weighted": cx.EmpiricalMargin(np.arange(2000), weights=np.arange(2000) ** 3),
}


@pytest.mark.parametrize("name", WITH_ATOMS)
def test_implied_correlation_with_atoms(name):
    # Beside a normal margin it is corr times the margin's correlation with its own normal score.
    margin, z = WITH_ATOMS[name], np.linspace(-6, 6, 60_001)
    x, density = margin.ppf(special.ndtr(z)), stats.norm.pdf(z)
    mean, square, product = (integrate.trapezoid(g * density, z) for g in (x, x * x, x * z))
    expected = 0.8 * product / np.sqrt(square - mean**2)
    assert cx.implied_correlation(0.8, [margin, stats.norm()]) == pytest.approx(expected, abs=1e-3)


def test_a_margin_with_a_heavy_part_has_no_correlation():
    heavy = cx.TailMargin(np.random.default_rng(1).pareto(1.2, 3000))
    for margin in (heavy, cx.ZeroInflated(stats.cauchy(), 0.5)):
        with pytest.raises(cx.ParameterError, match="no finite variance"):
            cx.implied_correlation(0.5, [margin, stats.norm()])
