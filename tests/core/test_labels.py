"""Labels are obeyed, and where they leave a doubt, position decides with a warning."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import copulax as cx

NAMES = ["loss", "cost", "time"]
CORR = pd.DataFrame([[1, 0.7, 0.1], [0.7, 1, -0.3], [0.1, -0.3, 1]], NAMES, NAMES)
COPULA = cx.Gaussian(CORR)
MARGINS = {"loss": stats.norm(), "cost": stats.norm(100, 5), "time": stats.expon()}
JOINT = cx.Joint(COPULA, MARGINS, frame="pandas")
FRAME = JOINT.sample(120, rng=1)
SHUFFLED = FRAME.sample(frac=1, random_state=1)
NUMBERED = FRAME.set_axis([1, 2, 3], axis=1)
WITH_TEXT = FRAME.assign(time=np.where(FRAME["time"] > 1, "late", "soon"))
POINTS = [
    dict,
    pd.Series,
    lambda p: next(pd.DataFrame([p]).itertuples(index=False)),
    lambda p: pd.DataFrame([p]),
    lambda p: pl.DataFrame([p]),
]


def warns(text):
    return pytest.warns(cx.CopulaWarning, match=text)


@pytest.mark.parametrize("form", POINTS)
def test_a_point_is_read_by_label(form):
    point = form({"time": 0.2, "cost": 103, "loss": 0.5})
    assert JOINT.logpdf(point) == JOINT.logpdf([0.5, 103, 0.2])
    u, left = {"time": 0.2, "loss": 0.9, "cost": 0.5}, {"cost": 0.4, "time": 0.2, "loss": 0.9}
    assert COPULA.logpdf(form(u)) == COPULA.logpdf([0.9, 0.5, 0.2])
    pair = COPULA.margin(["loss", "cost"])
    del u["time"], left["time"]
    assert pair.logpdf(form(u), left=form(left)) == pair.logpdf([0.9, 0.5], left=[0.9, 0.4])
    joint = cx.fit_joint(WITH_TEXT, "gaussian", stats.norm).joint
    point = form({"time": "late", "cost": 103, "loss": 0.5})
    assert joint.logpdf(point) == joint.logpdf([0.5, 103, "late"])


def test_an_upper_bound_follows_the_lower_where_the_model_has_no_names():
    model = cx.Clayton(2).rotate(90)
    found = model.prob({"a": 0.1, "b": 0.3}, pd.Series({"b": 0.9, "a": 0.4}))
    assert found == model.prob([0.1, 0.3], [0.4, 0.9])
    assert model.cdf({1: 0.9, 0: 0.4}) == model.cdf([0.4, 0.9])


def test_a_dict_point_with_a_wrong_or_an_absent_name_is_refused():
    with pytest.raises(cx.DataError, match="'los'"):
        JOINT.logpdf({"los": 0, "cost": 1, "time": 1})
    with pytest.raises(cx.DataError, match=r"lacks \['time'\]"):
        JOINT.logpdf({"loss": 0, "cost": 1})


@pytest.mark.parametrize(
    "names", [["los", "cost", "time"], ["LOSS", "COST", "TIME"], ["time", "x", "cost"]]
)
def test_misspelt_names_are_named(names):
    odd = FRAME.set_axis(names, axis=1)
    with_text = cx.fit_joint(WITH_TEXT, "gaussian", stats.norm).joint
    wrong = sorted(set(names) - set(NAMES))[0]
    with warns(f"by position.*'{wrong}'.*'loss'"):
        assert_array_equal(JOINT.logpdf(odd), JOINT.logpdf(FRAME))
    with warns(f"'{wrong}'"):
        JOINT.logpdf(odd.iloc[0])
    with warns(f"'{wrong}'"):
        cx.Joint(COPULA, dict.fromkeys(names, stats.norm()))
    with warns(f"'{wrong}'"):
        with_text.logpdf(WITH_TEXT[:2].set_axis(names, axis=1))


@pytest.mark.parametrize("names", [["rain", "wind", "heat"], ["log_time", "log_loss", "log_cost"]])
def test_other_names_are_read_by_position_with_a_warning(names):
    with warns(f"by position.*{names[0]}"):
        assert_array_equal(JOINT.logpdf(FRAME.set_axis(names, axis=1)), JOINT.logpdf(FRAME))
    assert cx.Joint(COPULA, dict.fromkeys(names, stats.norm())).columns == tuple(names)


@pytest.mark.parametrize(
    "names", ["1 2 3", "column_0 column_1 column_2", "u v w", "log_loss log_cost log_time"]
)
def test_placeholders_and_extended_names_need_no_warning(names):
    assert_array_equal(JOINT.logpdf(FRAME.set_axis(names.split(), axis=1)), JOINT.logpdf(FRAME))


@pytest.mark.parametrize("frame", [FRAME, WITH_TEXT], ids=["numbers", "text"])
def test_a_list_of_labelled_rows_is_read_by_label(frame):
    joint, turned = cx.fit_joint(frame, "gaussian", stats.norm).joint, frame.iloc[:4, ::-1]
    series = [row for _, row in turned.iterrows()]
    for rows in (series, list(turned.itertuples(index=False)), turned.to_dict("records")):
        assert_array_equal(joint.logpdf(rows), joint.logpdf(frame[:4]))


def test_a_test_of_fit_takes_the_columns_of_a_named_model_by_name():
    for model in (COPULA, cx.fit_vine(FRAME, ["gaussian"], truncation=1)):
        turned, straight = (cx.gof_test(x, model, 3, rng=1) for x in (FRAME.iloc[:, ::-1], FRAME))
        assert turned.statistic == straight.statistic


def test_a_plot_takes_the_columns_of_a_named_model_by_name():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    from copulax import plot

    model = COPULA.margin(["loss", "cost"])
    assert "loss" in plot.scatter(FRAME[["cost", "loss"]], model, ax=figure.gca()).get_xlabel()


def test_a_nested_tree_reads_all_its_numbers_alike():
    data = cx.Gumbel(2, dim=3).sample(100, rng=1)
    by_label = cx.fit_nested(pd.DataFrame(data, columns=[1, 2, 3]), "gumbel", tree=[[1, 2], 3])
    assert by_label.loglik == cx.fit_nested(data, "gumbel", tree=[[0, 1], 2]).loglik


def test_a_column_that_rounding_makes_constant_says_so():
    with warns("equal as 64-bit"), pytest.raises(cx.DataError, match=r"'time'.*Subtract its least"):
        cx.fit_joint(FRAME.assign(time=2**60 + np.arange(120)), "gaussian")


def test_numbers_in_another_order_warn():
    u = pd.DataFrame([[0.2, 0.7]], columns=[1, 0])
    with warns("another order"):
        assert cx.Joe(2).hfunc1(u) == cx.Joe(2).hfunc1([0.2, 0.7])


def test_matrices_are_read_by_label():
    order = ["time", "loss", "cost"]
    expected = cx.joint_with_correlation(CORR.to_numpy(), MARGINS).copula
    for target in (CORR.loc[order, order], CORR.loc[order], CORR[order]):
        assert cx.joint_with_correlation(target, MARGINS).copula == expected
    target = pl.DataFrame(CORR.loc[order, order].to_dict("list"))
    assert cx.joint_with_correlation(target, pd.Series(MARGINS)).copula == expected
    assert_array_equal(
        cx.implied_correlation(target, FRAME, breakpoints=9),
        cx.implied_correlation(CORR.to_numpy(), FRAME, breakpoints=9),
    )
    assert cx.Gaussian(CORR.loc[order]) == COPULA
    assert cx.fit(FRAME, "gaussian", fixed={"corr": CORR.loc[order, order]}).copula == COPULA
    assert cx.joint_with_correlation(CORR, list(MARGINS.values())).columns == tuple(NAMES)


def test_a_graph_is_read_by_label():
    expected = cx.fit(FRAME, "gaussian", graph=[(0, 1), (1, 2)]).copula
    graph = (CORR.abs() > 0.2).loc[NAMES[::-1], ["cost", "time", "loss"]]
    assert cx.fit(FRAME, "gaussian", graph=graph).copula == expected
    assert cx.fit(NUMBERED, "gaussian", graph=[(1, 2), (2, 3)]).copula == expected


def test_a_number_that_is_a_position_and_a_label():
    joint = cx.fit_joint(NUMBERED, "gaussian", {1: stats.norm, 2: stats.norm, 3: "kernel"}).joint
    assert isinstance(joint.margins["3"], cx.KernelMargin)
    with warns("takes 1 as a position.*Write '1'"):
        draws = joint.sample(4, rng=1, given={1: 104})
    assert list(draws.columns) == [1, 2, 3]
    assert (draws[2] == 104).all()
    for given in ({"1": 0.5}, pd.Series({1: 0.5}), pd.DataFrame({1: [0.5] * 4})):
        assert (joint.sample(4, rng=1, given=given)[1] == 0.5).all()
    assert (joint.sample(4, rng=1, given={3: 0.5})[3] == 0.5).all()
    assert list(cx.joint_with_correlation(0.2, NUMBERED, breakpoints=9).sample(1)) == [1, 2, 3]


def test_columns_that_are_resolved_again_do_not_warn():
    counts = NUMBERED.abs().round()
    joint = cx.fit_joint(counts, "gaussian", stats.poisson, discrete=["2"]).joint
    assert (joint.sample(4, rng=1, given={"2": 101}, chunks=2).compute()[:, 1] == 101).all()


def test_keys_of_a_multiindex():
    data = FRAME.set_axis(pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)]), axis=1)
    joint = cx.fit_joint(data, "gaussian", dict.fromkeys(data.columns[::-1], stats.norm)).joint
    assert joint.margins["a", 2].mean() == pytest.approx(FRAME["cost"].mean())
    draws = joint.sample(3, rng=1, given={("a", np.int64(2)): 104})
    assert draws.columns.equals(data.columns)
    assert (draws["a", 2] == 104).all()
    assert joint.logpdf(data.iloc[0][::-1]) == joint.logpdf(FRAME.iloc[0].to_numpy())
    assert cx.kendall_tau(data, as_frame=True).index.equals(data.columns)


def test_conditions_in_any_container():
    rows = SHUFFLED[["time", "loss"]][:5]
    plain = {name: rows[name].to_numpy() for name in rows}
    expected = JOINT.sample(5, rng=1, given=plain)
    for given in (rows, pl.DataFrame(plain), pa.table(plain)):
        assert_array_equal(JOINT.sample(5, rng=1, given=given), expected)
    assert JOINT.sample(5, rng=1, given=rows).index.equals(rows.index)
    expected = JOINT.sample(5, rng=1, given=rows.iloc[0].to_dict())
    for given in (rows.iloc[0], rows[:1], pl.DataFrame(plain)[:1]):
        assert_array_equal(JOINT.sample(5, rng=1, given=given), expected)
    expected = JOINT.sample(5, rng=1, given={"loss": plain["loss"]})
    for given in (rows["loss"], pl.Series("loss", plain["loss"])):
        assert_array_equal(JOINT.sample(5, rng=1, given=given), expected)
    assert (COPULA.sample(3, rng=1, given=pd.Series({"time": 0.3}))[:, 2] == 0.3).all()
    joint = cx.fit_joint(WITH_TEXT, "gaussian").joint
    assert joint.sample(9, rng=1, given=WITH_TEXT[["time"]][:9])["time"].equals(
        WITH_TEXT["time"][:9]
    )


PAIR = FRAME[["loss", "cost"]]
U = cx.pseudo_obs(PAIR, as_frame=True)
PAIRED = {
    "tau": lambda rows: cx.kendall_tau(FRAME["loss"], rows["cost"]),
    "rho": lambda rows: cx.spearman_rho(FRAME["loss"], rows["cost"]),
    "dict": lambda rows: cx.fit({"a": FRAME["loss"], "b": rows["cost"]}, "frank"),
    "dict with text": lambda rows: cx.fit_joint(
        {"a": WITH_TEXT["time"], "b": rows["cost"]}, "frank"
    ),
    "weights of tau": lambda rows: cx.kendall_tau(PAIR, weights=rows["time"]),
    "weights of two": lambda rows: cx.spearman_rho(
        PAIR["loss"], PAIR["cost"], weights=rows["time"]
    ),
    "weights of ranks": lambda rows: cx.pseudo_obs(PAIR, weights=rows["time"]),
    "weights of a fit": lambda rows: cx.fit(PAIR, "frank", weights=rows["time"]),
    "weights with text": lambda rows: cx.fit_joint(WITH_TEXT, "gaussian", weights=rows["time"]),
    "flags": lambda rows: cx.fit(PAIR, "frank", censored={"loss": rows["time"] > 2}),
    "flags of a margin": lambda rows: cx.fit_margin(
        PAIR["loss"], "norm", censored=rows["time"] > 2
    ),
    "margin": lambda rows: cx.EmpiricalMargin(PAIR["loss"], weights=rows["time"]),
    "given": lambda rows: JOINT.sample(120, given={"loss": FRAME["loss"], "time": rows["time"]}),
    "left": lambda rows: cx.Frank(2).pdf(U, left=0 * U.loc[rows.index]),
}


@pytest.mark.parametrize("kind", PAIRED)
def test_indexes_in_different_orders_warn_once(kind):
    PAIRED[kind](FRAME)
    with warns("paired by position.*reindex") as caught:
        PAIRED[kind](SHUFFLED)
    assert len(caught) == 1


def test_rows_are_still_paired_by_position():
    x, y = FRAME["loss"], SHUFFLED["cost"]
    expected = stats.kendalltau(x, y).statistic
    with warns("paired by position"):
        assert cx.kendall_tau(x, y) == pytest.approx(expected)
    days = pd.date_range("2020", periods=120)
    assert cx.kendall_tau(x, y.set_axis(days)) == pytest.approx(expected)


def test_ranks_and_measures_as_frames():
    assert type(cx.kendall_tau(FRAME)) is type(cx.pseudo_obs(FRAME)) is np.ndarray
    same = pd.testing.assert_frame_equal
    same(cx.pseudo_obs(SHUFFLED, as_frame=True), SHUFFLED.rank() / 121)
    same(cx.kendall_tau(NUMBERED, as_frame=True), NUMBERED.corr("kendall"))
    same(cx.spearman_rho(FRAME.to_dict("list"), as_frame=True), FRAME.corr("spearman"))
    pd.testing.assert_series_equal(
        cx.pseudo_obs(SHUFFLED["loss"], as_frame=True), SHUFFLED["loss"].rank() / 121
    )
    assert cx.kendall_scores(SHUFFLED, as_frame=True).index.equals(SHUFFLED.index)
    assert list(cx.kendall_tau(FRAME, weights="cost", as_frame=True)) == ["loss", "time"]
    assert list(cx.pseudo_obs(FRAME, weights="cost", as_frame=True)) == ["loss", "time"]


@pytest.mark.parametrize("build", [pl.DataFrame, pa.table])
def test_frames_of_other_libraries(build):
    data = build(FRAME.to_dict("list"))
    for function in (cx.pseudo_obs, cx.kendall_tau, cx.spearman_rho):
        found = function(data, as_frame=True)
        assert type(found) is type(data)
        assert_array_equal(
            np.transpose([found[name].to_numpy() for name in NAMES]), function(FRAME)
        )
    assert cx.Gaussian(cx.spearman_rho(data, as_frame=True)).columns == tuple(NAMES)


def test_the_order_of_rows_does_not_matter():
    dated = FRAME.set_axis(pd.date_range("2020", periods=120))
    first, second = (cx.fit(rows, "gaussian").params["corr"] for rows in (dated, dated[::-1]))
    assert_allclose(first, second, atol=1e-7)
