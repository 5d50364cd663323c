"""A vine's search does not flatter it into the lead."""

import json

import numpy as np
import pytest

import copulax as cx
from copulax._cli.main import main


@pytest.fixture
def run(tmp_path, capsys):
    def command(x, *options):
        np.save(tmp_path / "x.npy", x)
        assert main(["fit", str(tmp_path / "x.npy"), *options]) == 0
        out = capsys.readouterr().out
        return json.loads(out) if "--json" in options else out

    return command


def test_few_gaussian_rows_of_many_columns(run):
    text = run(cx.Gaussian(cx.Exchangeable(0.5, 20)).sample(140, rng=1))
    assert "On held-out rows, the best model is the Gaussian copula" in text
    assert "AIC does not count the vine's search" in text


def test_swiss_returns(run, real):
    found = run(np.diff(np.log(real("smi12").drop(columns="date")), axis=0), "--json")
    assert min(found["candidates"], key=lambda model: model["aic"])["family"] == "vine"
    assert [model["family"] for model in found["candidates"]] == ["t", "gaussian", "vine"]
    assert found["held_out"]["scores"] == pytest.approx(
        {"t": 929, "gaussian": 834, "vine": 689}, rel=0.08
    )
    assert (found["lead"]["by"], found["lead"]["strength"]) == ("held_out", "a clear lead")


def test_a_true_vine_wins_and_the_same_way_each_time(run):
    path = cx.VineStructure.dvine([0, 1, 2])
    x = cx.Vine(path, [cx.Clayton(3), cx.Gumbel(2), cx.Frank(1)]).sample(55, rng=2)
    found = run(x, "--json")
    assert (found["family"], found["lead"]["by"]) == ("vine", "held_out")
    assert found == run(x, "--json")
    assert len(found["stderr"]) == found["nparams"]


def test_many_rows_are_not_fitted_again_and_the_search_is_charged(run):
    found = run(cx.Gaussian(cx.AR1(0.5, 4)).sample(10_000, rng=1), "--json")
    assert min(found["candidates"], key=lambda model: model["aic"])["family"] == "vine"
    assert (found["family"], found["held_out"]) == ("gaussian", None)
    assert found["lead"]["strength"] == "too close to call"
