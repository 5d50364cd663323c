"""The transformation local-likelihood estimator, and its place among the other families."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import integrate, special, stats

import copulax as cx

TRUTH = cx.Tawn(0.5, 0.95, 3)
DATA = TRUTH.sample(1000, rng=1)
NEW = TRUTH.sample(20_000, rng=2)
FIT = cx.fit(DATA, "tll")


def parabola(n, seed):
    x, noise = np.random.default_rng(seed).normal(size=(2, n))
    return cx.pseudo_obs(np.column_stack([x, x * x + 0.5 * noise]))


def table(n):
    """A parabola, and a third column that follows its second."""
    u = parabola(n, 1)
    return np.column_stack([u, cx.Gaussian(0.6).sample(n, rng=2, given={0: u[:, 1]})[:, 1]])


def test_the_density_is_bilinear_and_its_cells_are_its_means():
    model = cx.TLL(np.random.default_rng(0).exponential(size=(8, 8)))
    knots, density = model.knots, model.density

    def mean_weights(low, high):
        inner = knots[(knots > low) & (knots < high)]
        at = np.array([low, *inner, high])
        hats = np.array([np.interp(at, knots, row) for row in np.eye(len(knots))])
        return hats[:, 0] if low == high else integrate.trapezoid(hats, at) / (high - low)

    sides = [(0.3, 0.3), (0, 1), (0, 1e-200), (0.2, 0.21), (0.01, 0.97), (0.6, 1), (0.2, 0.4)]
    for first, second in itertools.product(sides, sides):
        (left, upper), given = np.transpose([first, second]), mean_weights(*first)
        expected = given @ density @ mean_weights(*second)
        assert model.pdf(upper, left=left) == pytest.approx(expected, rel=1e-12)
    vine = cx.Vine(cx.VineStructure.dvine([0, 1]), [model], discrete=[0])
    level = vine.rosenblatt([0.7, 0.4], left=[0.1, 0.4], rng=1)[1]
    assert level == pytest.approx(model.prob([0.1, 0], [0.7, 0.4]) / 0.6, rel=1e-12)


def test_measures_agree_with_draws():
    model, t = FIT.copula, np.array([0.05, 0.4, 0.9])
    u = model.sample(200_000, rng=1)
    assert model.tau() == pytest.approx(cx.kendall_tau(u)[0, 1], abs=0.005)
    assert model.rho() == pytest.approx(cx.spearman_rho(u)[0, 1], abs=0.006)
    assert model.kendall_cdf(t) == pytest.approx((model.cdf(u)[:, None] <= t).mean(0), abs=0.004)
    assert model.margin([1, 0]).pdf(NEW[:9]) == pytest.approx(model.pdf(NEW[:9, ::-1]))
    assert model.tail_dependence() == (0, 0)
    assert model.prob([1 - 2.0**-40] * 2, [1, 1]) == pytest.approx(
        2.0**-80 * model.density[-1, -1], rel=1e-8, abs=0
    )


def test_binning_gives_the_sum_over_rows():
    from copulax._fitting.pair.bandwidth import kernel_shape
    from copulax._fitting.pair.local_likelihood import _COARSE

    shares = _COARSE.shares(FIT._origin.rows(), None)
    variance, corr = kernel_shape(shares, _COARSE.centres, 1000, 0)
    z, axis = special.ndtri(cx.pseudo_obs(DATA)), np.linspace(-3.25, 3.25, 30)
    assert corr == pytest.approx(np.corrcoef(z.T)[0, 1], abs=2e-3)
    grid = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1)
    kernel = stats.multivariate_normal(cov=variance * np.array([[1, corr], [corr, 1]]))
    density = kernel.pdf(grid[:, :, None] - z).mean(axis=2) / stats.norm.pdf(grid).prod(axis=2)
    assert np.abs(FIT.copula.pdf(DATA) / cx.TLL(density).pdf(DATA) - 1).mean() < 0.005
    assert FIT.loglik == pytest.approx(FIT.copula.logpdf(cx.pseudo_obs(DATA)).sum())


def test_settings():
    narrow, wide = (cx.fit(DATA, cx.TLL, fixed={"bandwidth": x}) for x in (0.5, 2))
    assert narrow.nparams > 2 * FIT.nparams > 4 * wide.nparams
    fine = cx.select(DATA, ["tll", "t"], fixed={"degree": 2, "grid_size": 45, "df": 4}).results
    (fine,) = (result.copula for result in fine if result.family == "tll")
    assert fine.density.shape == (45, 45)
    assert fine.logpdf(NEW).mean() > FIT.copula.logpdf(NEW).mean()
    for name, value in [("degree", 3), ("bandwidth", 0), ("grid_size", 2), ("grid_size", 999)]:
        with pytest.raises(cx.ParameterError, match=name):
            cx.fit(DATA, "tll", fixed={name: value})


def test_it_competes_by_its_degrees_of_freedom_and_only_when_named():
    assert cx.select(parabola(500, 1), ["t", "tll"]).best.family == "tll"
    assert cx.select(cx.Frank(4).sample(500, rng=1), ["frank", "tll"]).best.family == "frank"
    assert "tll" not in {result.family for result in cx.select(DATA[:60], "all").results}
    assert FIT.aic == 2 * FIT.nparams - 2 * FIT.loglik
    assert f"degrees of freedom  {FIT.nparams:.1f}" in repr(FIT)


@pytest.mark.parametrize("degree", [0, 1, 2])
@pytest.mark.filterwarnings("ignore::copulax.CopulaWarning")
def test_awkward_rows_give_a_copula(degree):
    line = np.arange(300.0)
    awkward = [DATA[:3], DATA[:20], np.c_[line, line], np.c_[line, -line], np.c_[line, line > 9]]
    awkward += [np.c_[line, np.abs(line - 149.5)], np.c_[line > 99, line > 99] * 1.0]
    for data, size in zip(awkward, itertools.cycle([30, 3, 30, 61])):
        result = cx.fit(data, "tll", fixed={"degree": degree, "grid_size": size})
        model = result.copula
        assert np.isfinite([result.aic, *model.logpdf(NEW[:500])]).all()
        for axis in (0, 1):
            margin = integrate.trapezoid(model.density, model.knots, axis=axis)
            np.testing.assert_allclose(margin, 1, rtol=1e-12)
    assert "too strong" in cx.fit(np.c_[line, line], "tll").notes[0]


def test_weights_undo_a_biased_sample():
    u = TRUTH.sample(8000, rng=3)
    chance = np.where(u[:, 0] > u[:, 1], 0.25, 1)
    kept = np.random.default_rng(0).random(len(u)) < chance
    plain, weighted = (cx.fit(u[kept], "tll", weights=w) for w in (None, 1 / chance[kept]))
    best = TRUTH.logpdf(NEW).mean()
    assert best - weighted.copula.logpdf(NEW).mean() < (best - plain.copula.logpdf(NEW).mean()) / 2
    even = cx.fit(DATA, "tll", weights=np.full(1000, 7.0))
    np.testing.assert_allclose(even.copula.density, FIT.copula.density, rtol=1e-6)


def test_uneven_weights_do_not_let_it_win_by_chance():
    for seed in range(5):
        weights = np.random.default_rng(seed).lognormal(size=1000)
        u = cx.Gaussian(0.3).sample(1000, rng=seed + 10)
        assert cx.select(u, ["gaussian", "tll"], weights=weights).best.family == "gaussian"


def test_it_has_no_more_degrees_of_freedom_than_free_knots():
    assert cx.fit(DATA, "tll", fixed={"grid_size": 4, "bandwidth": 0.1}).nparams <= 9


def test_a_ridge_that_the_grid_blurs_has_a_note():
    assert cx.fit(cx.Gaussian(-0.99).sample(5000, rng=1), "tll").notes
    assert not cx.fit(cx.Gaussian(0.95).sample(5000, rng=1), "tll").notes


def test_light_ties_are_cells_wherever_it_competes():
    both, u = ["gaussian", "tll"], cx.Gaussian(0.6).sample(20_000, rng=1)
    floored = np.maximum(u, 0.04)
    assert cx.fit(floored, "gaussian").discrete == ()
    for data in (floored, np.ceil(50 * u)):
        best = cx.select(data, iter(both)).best
        assert (best.family, best.discrete) == ("gaussian", (0, 1))
    few = floored[:3000]
    assert cx.cross_validate(floored, both, folds=2, rng=1).best == "gaussian"
    assert cx.fit(few, "tll").discrete == cx.fit_vine(few, iter(both)).discrete == (0, 1)
    assert cx.fit_joint(few, "tll").discrete == (0, 1)
    assert cx.fit(np.r_[DATA, DATA[:20]], "tll").discrete == ()
    da = pytest.importorskip("dask.array")
    assert cx.fit(da.from_array(np.maximum(u, 0.015), (8000, 2)), "tll").discrete == (0, 1)


def test_cells_censoring_and_gaps_keep_the_dependence():
    truth = cx.Gaussian(0.7)
    u = truth.sample(3000, rng=1)
    counts = stats.poisson(1).ppf(u)
    limit = np.random.default_rng(1).uniform(0.2, 1.3, 3000)
    gaps = np.where(np.random.default_rng(2).random(u.shape) < 0.2, np.nan, u)
    fits = [
        cx.fit(counts, "tll"),
        cx.fit(np.c_[counts[:, 0], u[:, 1]], "tll"),
        cx.fit(np.c_[np.minimum(u[:, 0], limit), u[:, 1]], "tll", censored={0: u[:, 0] > limit}),
        cx.fit(gaps, "tll", nan_policy="pairwise"),
    ]
    assert [fit.copula.tau() for fit in fits] == pytest.approx([truth.tau()] * 4, abs=0.03)
    assert fits[0].nparams < len(np.unique(counts, axis=0))
    assert fits[0].loglik > cx.fit(counts, "gaussian").loglik - 3


def test_partitions_give_the_same_fit():
    da = pytest.importorskip("dask.array")
    u = TRUTH.sample(6000, rng=1)
    ours, lazy = (cx.fit(x, "tll") for x in (u, da.from_array(u, chunks=(2500, 2))))
    np.testing.assert_allclose(lazy.copula.density, ours.copula.density, rtol=1e-8)


def test_a_vine_refits_its_grids_and_resamples_for_its_errors(tmp_path):
    result = cx.fit_vine(table(300), ["gaussian", "tll"], fixed={"degree": 2})
    vine = result.copula
    assert [c.family for c in vine.tree(0).values()].count("tll") == 1
    assert cx.fit_vine(table(300), refit=vine).loglik == pytest.approx(result.loglik)
    assert cx.fit_vine(table(300), refit=vine, fixed={"bandwidth": 3}).nparams < result.nparams
    assert f"{round(result.nparams, 1):g} parameters" in repr(result)
    assert not result._has_formula()
    assert all(0.01 < x < 0.2 for x in cx.bootstrap(result, 10, rng=1).stderr.values())
    cx.save(result, tmp_path / "vine.json")
    for twin in (cx.load(tmp_path / "vine.json"), pickle.loads(pickle.dumps(result)).copula):
        assert twin == vine
        assert cx.fit_vine(table(300), refit=twin).nparams == pytest.approx(result.nparams)


def test_what_needs_parameters_is_refused():
    vine = cx.fit_vine(table(100), "tll")
    for call in (
        lambda: FIT.stderr,
        FIT.confint,
        vine.confint,
        lambda: cx.bootstrap(FIT),
        lambda: cx.gof_test(DATA, "tll"),
        lambda: cx.gof_test(table(100), vine),
        lambda: cx.fit(DATA, "tll", "itau"),
        lambda: cx.fit(table(100), "tll"),
        lambda: cx.fit_joint(special.ndtri(DATA), "tll", margins="norm", method="ml"),
    ):
        with pytest.raises(cx.NotSupportedError, match="TLL"):
            call()
    tau = cx.bootstrap(FIT, 30, statistic=lambda fit: fit.copula.tau(), rng=1)
    assert 0.01 < tau.stderr["statistic"] < 0.03
    assert cx.cross_validate(parabola(300, 1), ["t", "tll"], rng=1).best == "tll"
    joint = cx.fit_joint(special.ndtri(DATA), "tll", margins="norm")
    assert sorted(joint.stderr.values()) == pytest.approx([0.022, 0.022, 0.032, 0.032], rel=0.15)


@pytest.mark.parametrize(("degree", "method"), [(0, "constant"), (1, "linear"), (2, "quadratic")])
def test_it_predicts_as_well_as_pyvinecopulib(degree, method):
    pv = pytest.importorskip("pyvinecopulib")
    controls = pv.FitControlsBicop(family_set=[pv.BicopFamily.tll], nonparametric_method=method)
    for u, new in [(cx.pseudo_obs(DATA), NEW), (parabola(500, 1), parabola(20_000, 2))]:
        theirs = pv.Bicop.from_data(np.asfortranarray(u), controls=controls)
        ours = cx.fit(u, "tll", fixed={"degree": degree})
        assert ours.copula.logpdf(new).mean() > np.log(theirs.pdf(new)).mean() - 0.005
        assert ours.nparams == pytest.approx(theirs.npars, rel=0.15)


def test_grids_cross_to_pyvinecopulib_and_back(tmp_path):
    pv = pytest.importorskip("pyvinecopulib")
    path, u = str(tmp_path / "model.json"), table(300)
    controls = pv.FitControlsVinecop(family_set=[pv.BicopFamily.tll])
    upper = np.column_stack([np.ceil(u[:, 0] * 6) / 6, u[:, 1:]])
    left = upper - [1 / 6, 0, 0]
    left[:, 0] = left[:, 0].round(15)
    for types, data, limits in [("ccc", u, u), ("dcc", upper, left)]:
        both = np.asfortranarray(np.column_stack([data, limits]))
        theirs = pv.Vinecop.from_data(both, controls=controls, var_types=list(types))
        theirs.to_file(path)
        ours = cx.load(path)
        np.testing.assert_allclose(ours.pdf(data, left=limits), theirs.pdf(both), rtol=1e-6)
        cx.save(ours, path, format="vinecopulib")
        back = pv.Vinecop.from_file(path)
        np.testing.assert_allclose(back.pdf(both), theirs.pdf(both), rtol=1e-6)
        assert sum(c._nparams for c in cx.load(path)._copulas.values()) == pytest.approx(
            theirs.npars
        )
    for size in (7, 30):
        model = cx.fit(DATA, "tll", fixed={"grid_size": size}).copula.rotate(90)
        cx.save(model, path, format="vinecopulib")
        theirs = pv.Bicop.from_file(path)
        for name in ("pdf", "cdf", "hfunc1", "hinv2"):
            np.testing.assert_allclose(
                getattr(theirs, name)(DATA), getattr(model, name)(DATA), atol=1e-8
            )
        assert cx.load(path) == model
        assert theirs.npars == model._nparams
    pv.Bicop(pv.BicopFamily.tll, parameters=np.asfortranarray(1 + np.eye(30))).to_file(path)
    with pytest.warns(cx.CopulaWarning, match="stray from uniform"):
        cx.load(path)


def test_the_command_takes_it(tmp_path, capsys):
    from copulax._cli.main import main

    np.savetxt(tmp_path / "rows.csv", parabola(300, 1), delimiter=",", header="a,b", comments="")
    main(["fit", str(tmp_path / "rows.csv"), "--families", "t,tll", "-o", str(tmp_path / "m.json")])
    printed = capsys.readouterr().out
    assert "the best model is the TLL" in printed
    assert "no test of fit" in printed
    assert isinstance(cx.load(tmp_path / "m.json").copula, cx.TLL)


def test_a_regression_follows_a_parabola():
    pytest.importorskip("sklearn")
    from copulax.sklearn import CopulaRegressor

    x, y = special.ndtri(parabola(600, 1)).T
    regressor = CopulaRegressor(families=["gaussian", "tll"]).fit(x[:400, None], y[:400])
    assert regressor.score(x[400:, None], y[400:]) > 0.55


def test_the_joint_fit_moves_the_families_beneath_a_grid():
    u, path = table(400), cx.VineStructure.dvine([0, 2, 1])
    start = cx.Vine(path, [FIT.copula, cx.Gaussian(0.5), FIT.copula])
    stepwise, joint = (cx.fit_vine(u, refit=start, method=method) for method in ("mpl", "joint"))
    assert joint.loglik > stepwise.loglik
    assert joint.loglik == pytest.approx(joint.copula.logpdf(cx.pseudo_obs(u)).sum())
    assert not joint._has_formula()
