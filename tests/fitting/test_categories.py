"""Whole tables: categories, text, booleans and integers, fitted and drawn."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats

import copulax as cx
from copulax._cli.main import main

approx = pytest.approx
U = cx.Gaussian(cx.Exchangeable(0.7, 6)).sample(1500, rng=1)
GRADES = ["poor", "fair", "good", "unseen"]
TABLE = pd.DataFrame(
    {
        "size": stats.gamma(3).ppf(U[:, 0]),
        "visits": stats.poisson(2).ppf(U[:, 1]).astype("int16"),
        "smoker": U[:, 2] > 0.7,
        "grade": pd.Categorical.from_codes((3 * U[:, 3]).astype(int), GRADES, ordered=True),
        # From small to large they are not in the order of their names.
        "animal": np.array(["mouse", "cat", "whale", "horse"])[[0, 1, 3, 2]][
            (4 * U[:, 4]).astype(int)
        ],
        "share": U[:, 5].astype("float32"),
    }
)


def polars_table():
    columns = {name: TABLE[name].tolist() for name in TABLE}
    types = {"visits": pl.Int16, "grade": pl.Enum(GRADES), "share": pl.Float32}
    return pl.DataFrame(columns, schema_overrides=types).with_columns(
        pl.col("animal").cast(pl.Categorical)
    )


@pytest.mark.parametrize("margins", ["empirical", "kernel", "auto"])
@pytest.mark.parametrize("family", ["gaussian", "vine"])
def test_draws_look_like_the_table(family, margins):
    joint = cx.fit_joint(TABLE, family, margins).joint
    draws = joint.sample(20_000, rng=1)
    pd.testing.assert_series_equal(draws.dtypes, TABLE.dtypes)
    for name in ("smoker", "grade", "animal"):
        shares, wanted = (t[name].value_counts(normalize=True).sort_index() for t in (draws, TABLE))
        assert shares.to_dict() == approx(wanted.to_dict(), abs=0.012)
        sizes, wanted = (t.groupby(name, observed=True)["size"].mean() for t in (draws, TABLE))
        assert sizes.to_dict() == approx(wanted.to_dict(), rel=0.08)
    assert joint.margins["grade"].categories == tuple(GRADES)
    assert joint.margins["animal"].categories in [
        ("mouse", "cat", "horse", "whale"),
        ("whale", "horse", "cat", "mouse"),
    ]
    assert joint.sample(0).dtypes.equals(TABLE.dtypes)


def test_polars_draws_have_the_same_schema():
    table = polars_table()
    draws = cx.fit_joint(table, "gaussian").joint.sample(500, rng=1)
    assert draws.schema == table.schema
    expected = cx.fit_joint(TABLE, "gaussian").joint.sample(500, rng=1)
    assert draws.to_dict(as_series=False) == expected.to_dict("list")


@pytest.mark.parametrize(
    "convert",
    [
        pa.Table.from_pandas,
        lambda t: t.to_dict("list"),
        lambda t: t.to_numpy(),
        lambda t: t.values.tolist(),
    ],
    ids=["arrow", "dict", "objects", "rows"],
)
def test_other_tables_draw_an_array_of_objects(convert):
    table = TABLE[["size", "animal"]]
    draws = cx.fit_joint(convert(table), "gaussian").joint.sample(50, rng=1)
    assert draws.tolist() == cx.fit_joint(table, "gaussian").joint.sample(50, rng=1).values.tolist()


def test_nullable_types_and_gaps():
    table = TABLE[["size", "visits", "smoker", "animal"]].convert_dtypes()
    for j in range(4):
        table.iloc[j::7, j] = None
    draws = cx.fit_joint(table, "gaussian", nan_policy="pairwise").joint.sample(100, rng=1)
    pd.testing.assert_series_equal(draws.dtypes, table.dtypes)
    assert draws.notna().all(axis=None)


@pytest.mark.parametrize(
    "labels", [[1, 2], [("a", 1), ("a", 2)], [0.5, "b"]], ids=["numbers", "tuples", "mixed"]
)
def test_columns_keep_labels_that_are_not_text(labels, tmp_path):
    table = TABLE[["size", "visits"]].set_axis(pd.Index(labels), axis=1)
    cx.save(cx.fit_joint(table, "gaussian"), tmp_path / "m.json")
    pd.testing.assert_index_equal(cx.load(tmp_path / "m.json").sample(5).columns, table.columns)


def test_points_and_conditions_take_labels():
    margin = cx.CategoricalMargin(
        ["lo", "mid", "hi"], weights=[2, 5, 3], categories=["lo", "mid", "hi"]
    )
    coded = stats.rv_discrete(values=([0, 1, 2], [0.2, 0.5, 0.3]))
    joint, same = (cx.Joint(cx.Gumbel(2), {"x": stats.norm(), "g": m}) for m in (margin, coded))
    points, numbers = (
        pd.DataFrame({"g": ["hi", "lo", None], "x": [0.3, -1, 0]}),
        [[0.3, 2], [-1, 0], [0, np.nan]],
    )
    for name in ("pdf", "cdf", "exceedance"):
        assert getattr(joint, name)(points) == approx(getattr(same, name)(numbers), nan_ok=True)
        assert getattr(joint, name)([0.3, "mid"]) == approx(getattr(same, name)([0.3, 1]))
    assert joint.pdf([0.3, "other"]) == 0
    draws = joint.sample(100, rng=1, given={"g": "hi"})
    assert set(draws[:, 1]) == {"hi"}
    assert draws[:, 0].tolist() == same.sample(100, rng=1, given={"g": 2})[:, 0].tolist()
    assert margin.ppf([0, 0.2, 0.21, 1]).tolist() == ["lo", "lo", "mid", "hi"]
    assert (margin.cdf("mid"), margin.sf("mid"), margin.pmf("hi")) == approx((0.7, 0.3, 0.3))


def test_categories_that_are_numbers_follow_their_own_order():
    table = pd.DataFrame(
        {"x": U[:, 0], "rank": pd.Categorical(3 - (3 * U[:, 1]).astype(int), [3, 2, 1], True)}
    )
    result = cx.fit_joint(table, "gaussian")
    assert result.params["corr"] == approx(0.7, abs=0.04)
    assert result.joint.cdf([2, 3]) == approx((table["rank"] == 3).mean())
    # With a margin of numbers they are numbers.
    as_numbers = cx.fit_joint(table, "gaussian", {"rank": stats.randint(1, 4)})
    assert as_numbers.params["corr"] == approx(-0.7, abs=0.04)


def test_a_continuous_family_that_is_asked_for_is_not_rounded():
    table = pd.DataFrame({"a": (1000 * U[:, 0]).astype(int), "b": (1000 * U[:, 1]).astype(int)})
    joint = cx.fit_joint(table, "gaussian", [stats.norm, "kernel"]).joint
    assert joint.sample(5).dtypes.tolist() == [np.float64, np.int64]
    assert joint.sample(2, given={"b": 10.5})["b"].tolist() == [10.5, 10.5]


def test_the_model_is_saved_pickled_and_resampled(tmp_path):
    result = cx.fit_joint(TABLE[["size", "grade", "animal"]], "gaussian")
    cx.save(result, tmp_path / "m.json")
    for joint in (cx.load(tmp_path / "m.json"), pickle.loads(pickle.dumps(result.joint))):
        assert joint == result.joint
        pd.testing.assert_frame_equal(joint.sample(50, rng=1), result.joint.sample(50, rng=1))
    assert 0.005 < cx.bootstrap(result, 20, rng=1).stderr["corr"][0, 2] < 0.04


def test_labels_that_a_file_cannot_hold(tmp_path):
    binned = TABLE[["size"]].assign(share=pd.cut(TABLE["share"], 3))
    with pytest.raises(cx.FormatError, match=r"category Interval.*Convert the column to text"):
        cx.save(cx.fit_joint(binned, "gaussian"), tmp_path / "m.json")
    dated = TABLE[["size", "share"]].set_axis(pd.date_range("2020", periods=2), axis=1)
    cx.save(cx.fit_joint(dated, "gaussian"), tmp_path / "m.json")
    assert list(cx.load(tmp_path / "m.json").sample(1)) == [str(day) for day in dated]


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_the_command_writes_labels_and_types(kind, tmp_path):
    joint, model, out = (
        cx.fit_joint(TABLE, "gaussian").joint,
        tmp_path / "m.json",
        tmp_path / f"d.{kind}",
    )
    cx.save(joint, model)
    assert main(["sample", str(model), "-n", "200", "--seed", "1", "-o", str(out)]) == 0
    expected = joint.sample(200, rng=1)
    if kind == "parquet":
        pd.testing.assert_frame_equal(pd.read_parquet(out), expected)
    else:
        read = pd.read_csv(out)
        assert [dtype.kind for dtype in read.dtypes] == list("fibOOf")
        pd.testing.assert_frame_equal(read.astype(expected.dtypes), expected)
    assert main(["sample", str(model), "-n", "2", "-o", str(tmp_path / "d.npy")]) == 2


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_the_command_fits_the_text_columns_that_it_is_given(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    getattr(TABLE, f"to_{kind}")(f"t.{kind}", index=False)
    assert main(["fit", f"t.{kind}", "--columns", ",".join(TABLE), "-o", "m.json"]) == 0
    assert main(["sample", "m.json", "-n", "5000", "--seed", "1", "-o", f"d.{kind}"]) == 0
    draws, table = (getattr(pd, f"read_{kind}")(f"{name}.{kind}") for name in "dt")
    pd.testing.assert_series_equal(draws.dtypes, table.dtypes)
    sizes, wanted = (t.groupby("animal")["size"].mean().to_dict() for t in (draws, table))
    assert sizes == approx(wanted, rel=0.1)


JOINT = cx.Joint(cx.Gumbel(2), [stats.norm(), cx.CategoricalMargin(["a", "b"])])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: cx.fit_joint(TABLE.assign(id=TABLE["size"].astype(str))), "'id' holds text with"),
        (lambda: cx.fit_joint(TABLE, "gaussian", {"animal": stats.norm}), "takes no margin"),
        (lambda: cx.fit_joint(TABLE, censored={"grade": "smoker"}), "cannot be censored"),
        (lambda: cx.fit_joint(TABLE, weights="animal"), "'animal' holds labels"),
        (lambda: JOINT.cdf([0, "c"]), "holds 'c', but the categories are 'a', 'b'"),
        (lambda: JOINT.sample(3, given={1: "c"}), "given holds 'c'"),
        (lambda: JOINT.sample(3, chunks=2), "no categories"),
        (lambda: JOINT.pdf([0, "a", 1]), "must have shape"),
        (lambda: JOINT.margins["size"], "names the column 'size'"),
        (lambda: cx.CategoricalMargin(["a", None]), "no missing value"),
        (lambda: cx.CategoricalMargin(["a"], categories=["b"]), "data holds 'a'"),
        (lambda: cx.Joint(cx.Gumbel(2), JOINT.margins, dtypes=["str", None]), "does not suit"),
    ],
)
def test_what_cannot_be_done_is_refused(call, words):
    with pytest.raises(cx.CopulaError, match=words):
        call()


ARROW_TYPES = {
    "size": pa.float32(),
    "visits": pa.int16(),
    "smoker": pa.bool_(),
    "animal": pa.string(),
}


@pytest.mark.parametrize("wide", [{}, {"size": pa.float64(), "animal": pa.large_string()}])
def test_arrow_columns_of_pandas_are_drawn_in_their_own_types(wide, tmp_path):
    types = {name: pd.ArrowDtype(kind) for name, kind in {**ARROW_TYPES, **wide}.items()}
    table = TABLE[list(types)][:200].astype(types)
    joint = cx.fit_joint(table, "gaussian", {"size": "gamma"}).joint
    cx.save(joint, tmp_path / "model.json")
    for model in (joint, cx.load(tmp_path / "model.json")):
        assert model.sample(20, rng=1).dtypes.to_dict() == types


def test_an_ordered_arrow_dictionary_in_pandas_keeps_its_order():
    grades = pa.array(TABLE["grade"])
    table = TABLE[["size"]].assign(grade=pd.Series(grades, dtype=pd.ArrowDtype(grades.type)))
    margin = cx.fit_joint(table, "gaussian").joint.margins["grade"]
    assert margin.ordered
    assert list(margin.categories) == GRADES


@pytest.mark.parametrize("dtype", [object, "Sparse[int64]"])
def test_whole_numbers_in_any_container_are_drawn_whole(dtype):
    table = TABLE[["size", "visits"]][:200].astype({"visits": dtype})
    assert cx.fit_joint(table, "gaussian").joint.sample(5, rng=1)["visits"].dtype == "int64"


def test_polars_integers_of_128_bits_are_read():
    narrow = pl.DataFrame({name: TABLE[name].to_numpy() for name in ("size", "visits")})
    wide = narrow.cast({"visits": pl.Int128})
    for fit in (cx.fit, cx.fit_joint):
        assert fit(wide, "frank").params == fit(narrow, "frank").params


def test_a_given_value_keeps_its_column_s_type_only_if_that_holds_it():
    joint = cx.Joint(
        cx.Frank(3), [stats.norm(), stats.poisson(150)], frame="pandas", dtypes=["float32", "int8"]
    )
    assert joint.sample(3, rng=1, given={0: 0.1})[0].dtype == "float32"
    assert joint.sample(3, rng=1, given={1: 120})[1].dtype == "int8"
    assert joint.sample(3, rng=1, given={1: 200})[1].tolist() == [200] * 3


def test_infinity_leaves_a_column_of_labels_free():
    joint = cx.Joint(cx.Frank(3), [stats.norm(), cx.CategoricalMargin(["a", "b", "b"])])
    assert joint.cdf([1, np.inf]) == approx(stats.norm.cdf(1))
    assert joint.exceedance([1, -np.inf]) == approx(stats.norm.sf(1))
    assert joint.pdf([1, np.inf]) == 0
    assert joint.margins[1].cdf([-np.inf, "a", np.inf]) == approx([0, 1 / 3, 1])
