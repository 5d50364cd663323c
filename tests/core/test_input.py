"""Every container gives the clean array's result, and bad input an error that names the cause."""

import copy
import decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import copulax as cx

CLEAN = np.round(cx.Gumbel(2).sample(300, rng=1) * 10_000)
FRAME = pd.DataFrame(CLEAN, columns=["loss", "cost"])


def read_only(x):
    x = x.copy()
    x.flags.writeable = False
    return x


def unaligned(x):
    return np.frombuffer(b"\0" + x.tobytes(), offset=1).reshape(x.shape)


def mapped(x, folder):
    np.save(folder / "x.npy", x)
    return np.load(folder / "x.npy", mmap_mode="r")


def packed(x):
    records = np.zeros(len(x), dtype=[("flag", "u1"), ("pair", "f8", 2)])
    records["pair"] = x
    return records["pair"]


CONTAINERS = {
    "list": lambda x, _: x.tolist(),
    "int": lambda x, _: x.astype(np.int32),
    "float32": lambda x, _: x.astype(np.float32),
    "big-endian": lambda x, _: x.astype(">f8"),
    "read-only": lambda x, _: read_only(x),
    "unaligned": lambda x, _: unaligned(x),
    "packed": lambda x, _: packed(x),
    "strided": lambda x, _: np.repeat(np.repeat(x, 3, axis=0), 2, axis=1)[::3, ::2],
    "reversed": lambda x, _: x[::-1, ::-1].copy()[::-1, ::-1],
    "fortran": lambda x, _: np.asfortranarray(x),
    "memmap": mapped,
    "masked": lambda x, _: np.ma.masked_less(x, -1),
    "decimal": lambda x, _: [[decimal.Decimal(a) for a in row] for row in x],
    "records": lambda x, _: FRAME.to_records(index=False),
    "pandas": lambda x, _: FRAME,
    "nullable": lambda x, _: FRAME.astype({"loss": "Int64", "cost": "Float32"}),
    "categorical": lambda x, _: FRAME.astype("category"),
    "polars": lambda x, _: pl.DataFrame({"loss": x[:, 0].astype(int), "cost": x[:, 1]}),
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_containers(kind, tmp_path):
    data = CONTAINERS[kind](CLEAN.copy(), tmp_path)
    before = copy.deepcopy(data)
    for function in (cx.pseudo_obs, cx.kendall_tau, cx.spearman_rho, cx.kendall_scores):
        np.testing.assert_array_equal(function(data), function(CLEAN))
    assert cx.fit(data, "gumbel") == cx.fit(CLEAN, "gumbel")
    np.testing.assert_array_equal(np.asarray(data), np.asarray(before))


@pytest.mark.parametrize(
    "kind", ["read-only", "unaligned", "packed", "strided", "reversed", "memmap"]
)
def test_layouts_of_points(kind, tmp_path):
    u = cx.pseudo_obs(CLEAN)
    data = CONTAINERS[kind](u.copy(), tmp_path)
    np.testing.assert_array_equal(cx.Joe(2).logpdf(data), cx.Joe(2).logpdf(u))
    assert cx.fit(data, "joe", uniform=True) == cx.fit(u, "joe", uniform=True)
    np.testing.assert_array_equal(data, u)


def with_gap(kind):
    x = CLEAN.copy()
    x[7, 1] = np.nan
    return {
        "nullable": pd.DataFrame(x, columns=["loss", "cost"]).astype("Int64"),
        "polars": pl.DataFrame({"loss": x[:, 0], "cost": x[:, 1]}).fill_nan(None),
        "none": {"loss": x[:, 0], "cost": [None if np.isnan(a) else a for a in x[:, 1]]},
        "masked": {"loss": x[:, 0], "cost": np.ma.array(CLEAN[:, 1], mask=np.isnan(x[:, 1]))},
    }[kind]


@pytest.mark.parametrize("kind", ["nullable", "polars", "none", "masked"])
def test_missing_values(kind):
    data, rest = with_gap(kind), np.delete(CLEAN, 7, axis=0)
    for function in (
        cx.pseudo_obs,
        cx.kendall_tau,
        cx.spearman_rho,
        cx.empirical_kendall,
        cx.select,
    ):
        with pytest.raises(cx.DataError, match=r"column 'cost'.*row 7.*nan_policy"):
            function(data)
    result = cx.fit(data, "gumbel", nan_policy="omit")
    assert result.nobs == 299
    assert result == cx.fit(rest, "gumbel")
    np.testing.assert_array_equal(cx.kendall_tau(data, nan_policy="omit"), cx.kendall_tau(rest))


@pytest.mark.parametrize(
    "function", [cx.kendall_tau, cx.spearman_rho, cx.kendall_scores, cx.select]
)
def test_a_constant_column_is_named(function):
    with pytest.raises(cx.DataError, match="column 'cost' is constant"):
        function(FRAME.assign(cost=3))


G = cx.Gumbel(2)
BAD = [
    (lambda: G.cdf([0.5, 1.2]), r"\[0, 1\].*column 1 is 1.2"),
    (lambda: G.logpdf([[0.5, 0.5], [-0.1, 0.5]]), "column 0 is -0.1 in row 1"),
    (lambda: G.hinv2([np.inf, np.nan]), "column 0 is inf"),
    (lambda: G.rosenblatt([2, 0.5]), r"\[0, 1\]"),
    (lambda: cx.Independence(3).pdf([0.5, 0.5, 2]), "column 2"),
    (lambda: cx.Comonotone().cdf([0.5, -1]), "column 1"),
    (lambda: G.pdf([0.1, 0.2, 0.3]), r"shape \(n, 2\)"),
    (lambda: G.pdf(0.1), r"shape \(n, 2\)"),
    (lambda: G.prob([0.5, 0.5], [0.4, 0.6]), "lower exceeds upper"),
    (lambda: G.kendall_cdf(1.5), "t must lie"),
    (lambda: G.generator_inverse(-1), "s must lie"),
    (lambda: G.rotate(45), "angle"),
    (lambda: G.sample(-1), "n must be"),
    (lambda: G.sample(2.5), "n must be"),
    (lambda: G.sample(2, rng="seed"), "rng must be"),
    (lambda: G.sample(2, rng=stats.qmc.Sobol(3)), "dimension 3"),
    (lambda: cx.Gumbel(0.5), r"theta must lie in \[1.*rotate"),
    (lambda: cx.Gumbel(np.nan), "theta must be a finite number"),
    (lambda: cx.Frank("2"), "theta must be a finite number"),
    (lambda: cx.Clayton(-1), "Countermonotone"),
    (lambda: cx.Gaussian(1), "Comonotone"),
    (lambda: cx.StudentT(0.5, 0), "df must lie"),
    (lambda: cx.BB8(2, 0), "delta must lie"),
    (lambda: cx.Independence(1), "dim"),
    (lambda: cx.debye(0, 1), "k must be"),
    (lambda: cx.threads(0).__enter__(), "n must be"),
    (lambda: cx.pseudo_obs(CLEAN, "dense"), "ties must be"),
    (lambda: cx.kendall_tau([1, 2, 3]), "table"),
    (lambda: cx.kendall_tau([1, 2, 3], [1, 2]), "one length"),
    (lambda: cx.kendall_tau(CLEAN, variant="c"), "variant"),
    (lambda: cx.fit(CLEAN, "gumble"), "family must be one of"),
    (lambda: cx.fit(CLEAN, G), "class or a name"),
    (lambda: cx.fit(CLEAN, "comonotone"), "no density"),
    (lambda: cx.fit(CLEAN, "gumbel", "mle"), "method"),
    (lambda: cx.fit(CLEAN, "bb1", "itau"), "fixed="),
    (lambda: cx.fit(CLEAN, "gumbel", fixed={"df": 3}), "parameters are: theta"),
    (lambda: cx.fit(CLEAN, "t", fixed={"df": -3}), "df must lie"),
    (lambda: cx.fit(CLEAN, "gumbel", uniform=True), "strictly inside"),
    (lambda: cx.fit([[0.1, 0.2], [1, 0.3]], "gumbel", uniform=True), "column 0 is 1.0 in row 1"),
    (lambda: cx.fit([[0.1, 0.2], [0.1, 0.3]], "gumbel", uniform=True), "constant"),
    (lambda: cx.fit(CLEAN, "gumbel", nan_policy="drop"), "nan_policy"),
    (lambda: cx.fit(CLEAN[:1], "gumbel"), "at least 2"),
    (lambda: cx.fit(np.empty((0, 2)), "gumbel"), "at least 2"),
    (lambda: cx.fit([[1, 2], [3]], "gumbel"), "same number"),
    (lambda: cx.fit(CLEAN + 1j, "gumbel"), "complex"),
    (lambda: cx.fit("losses.csv", "gumbel"), "text"),
    (lambda: cx.fit(None, "gumbel"), "table"),
    (lambda: cx.fit(FRAME.assign(cost="high"), "gumbel"), "column 'cost' holds 'high'"),
    (lambda: cx.fit(FRAME.assign(cost=pd.Timestamp("2020")), "gumbel"), "'cost' holds dates"),
    (lambda: cx.select(CLEAN, []), "empty"),
    (lambda: cx.select(CLEAN, criterion="hqc"), "criterion"),
    (lambda: cx.select(CLEAN, distance="dKn"), "only with criterion"),
    (lambda: cx.select(CLEAN, criterion="kendall", distance=[2]), "grid"),
]


@pytest.mark.parametrize(("call", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_input(call, message):
    with pytest.raises(cx.CopulaError, match=message):
        call()


def test_integers_that_floats_cannot_tell_apart_warn():
    with pytest.warns(cx.CopulaWarning, match="Subtract the least"):
        cx.EmpiricalMargin(1_700_000_000_000_000_000 + 100 * np.arange(9))
