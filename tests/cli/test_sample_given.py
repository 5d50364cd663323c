"""`copulax sample --given`."""

import io

import pandas as pd
import pytest
from scipy import stats

import copulax as cx
from copulax._cli.main import main

MARGINS = {
    "A": stats.poisson(3),
    "A<B = c": stats.norm(),
    "size": cx.CategoricalMargin(["s", "m", "x l"], categories=["s", "m", "x l"]),
    "wet": cx.CategoricalMargin([False, True]),
}
JOINT = cx.Joint(cx.Gumbel(2, 4), MARGINS, frame="pandas", dtypes=["int64", None, "str", None])


@pytest.fixture
def sample(tmp_path, capsysbinary):
    def run(*conditions, model=JOINT):
        cx.save(model, path := tmp_path / "model.json")
        given = [f"--given={condition}" for condition in conditions]
        status = main(["sample", str(path), "-n", "400", "--seed", "1", *given])
        out, err = capsysbinary.readouterr()
        assert not (status and out)
        return err.decode() if status else pd.read_csv(io.BytesIO(out))

    return run


def test_the_rows_are_those_of_the_library(sample):
    rows = sample("A=3", "A<B = c < 0")
    expected = JOINT.sample(400, rng=1, given={"A": 3, "A<B = c": cx.Between(high=0)})
    assert rows["A"].dtype == "int64"
    assert rows["A<B = c"].tolist() == pytest.approx(expected["A<B = c"].tolist())
    assert rows["A<B = c"].max() < 0


@pytest.mark.parametrize(
    ("conditions", "column", "values"),
    [
        (["A>1", "A<4"], "A", {2, 3}),
        (["A >= 1", " A<=2"], "A", {1, 2}),
        (["A>1", "A<=2"], "A", {2}),
        (["size=x l"], "size", {"x l"}),
        (["size>s"], "size", {"m", "x l"}),
        (["wet==true"], "wet", {True}),
    ],
)
def test_bounds_and_categories(sample, conditions, column, values):
    assert set(sample(*conditions)[column]) == values


def test_a_copula_without_names(sample):
    assert sample("x1>0.99", model=cx.Gumbel(2))["x1"].min() > 0.99


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        (["B=1"], "The columns are 'A'"),
        (["A"], "then a value"),
        (["A=x"], "not a number"),
        (["A=1", "A<3"], "already has"),
        (["size=l"], "categories are"),
        (["A=1.5"], "no probability"),
        (["A>2", "A<3"], "no probability"),
    ],
)
def test_bad_conditions_write_nothing(sample, conditions, message):
    assert message in sample(*conditions)
