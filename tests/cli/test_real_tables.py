"""The command on cells, censoring, weights and gaps."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import copulax as cx
from copulax._cli.main import main

U = cx.Gumbel(2, 3).sample(600, rng=1)
DATA = pd.DataFrame(
    {
        "loss": np.minimum(U[:, 0], 0.9),
        "capped": U[:, 0] > 0.9,
        "claims": stats.poisson(2).ppf(U[:, 1]),
        "cost": np.where(np.arange(600) % 4, U[:, 2], np.nan),
        "exposure": np.random.default_rng(1).gamma(3, size=600),
    }
)
ALL = "--censored loss=capped --weights exposure --missing pairwise"
OPTIONS = {"censored": {"loss": "capped"}, "weights": "exposure", "nan_policy": "pairwise"}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("data.csv", index=False)
    DATA.to_parquet("data.parquet")

    def command(line, status=0):
        code = main(line.split())
        out, err = capsys.readouterr()
        assert code == status, err
        return err if status else out

    return command


@pytest.mark.parametrize("file", ["data.csv", "data.parquet"])
def test_a_pair_gives_what_the_library_does(run, file):
    found = json.loads(run(f"fit {file} --columns loss,claims {ALL} --json"))
    best = cx.select(DATA.drop(columns="cost"), **OPTIONS).best
    assert (found["family"], found["discrete"], found["censored"]) == (
        "gumbel",
        ["claims"],
        ["loss"],
    )
    for key in ("params", "loglik", "bic", "stderr"):
        assert found[key] == pytest.approx(getattr(best, key))


def test_it_says_which_columns_it_treated_how(run):
    text = run(f"fit data.csv {ALL} --gof -o m.json --report r.html")
    for words in ("cells in column", "ranges in column", "weighted", "the rows that it has"):
        assert words in text
        assert words in Path("r.html").read_text(encoding="utf-8")
    assert "only a pairwise likelihood" in text
    saved, expected = cx.load("m.json"), cx.fit_joint(DATA, "vine", **OPTIONS).joint
    assert saved.copula.discrete == expected.copula.discrete == (1,)
    assert saved.sample(50, rng=1) == pytest.approx(expected.sample(50, rng=1).to_numpy())


@pytest.mark.parametrize(
    ("words", "columns"),
    [("auto", ["claims"]), ("none", []), ("all", ["claims", "exposure"]), ("4", ["exposure"])],
)
def test_discrete_takes_columns_or_a_word(run, words, columns):
    found = json.loads(run(f"fit data.csv --columns claims,exposure --discrete {words} --json"))
    assert found["discrete"] == columns


@pytest.mark.parametrize("options", ["--weights exposure", "--discrete claims --weights 4"])
def test_dask_gives_the_same(run, options):
    Path("folder").mkdir()
    for k in range(3):
        DATA[200 * k : 200 * (k + 1)].to_parquet(f"folder/{k}.parquet", index=False)
    whole, parts = (
        json.loads(run(f"fit {source} --columns claims,cost --missing omit {options} --json"))
        for source in ("data.parquet", "folder")
    )
    for key in ("params", "loglik", "bic", "discrete", "columns"):
        assert parts[key] == pytest.approx(whole[key])
    assert "--censored" in run("fit folder --censored loss=capped", 2)
    assert "--missing pairwise" in run("fit folder --missing pairwise", 2)


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ("--censored loss", 2, "as in loss=capped"),
        ("--censored loss=claims", 1, "an unknown flag, the first in column 'claims' on line"),
        ("--censored loss=capped --log-returns", 2, "exclude each other"),
        ("--censored loss=capped --censored 0=capped", 2, "twice"),
        ("--weights nothing", 1, "no column 'nothing'"),
        ("--weights exposure --discrete exposure", 1, "is no variable"),
        ("--columns loss,claims --discrete all --criterion kendall", 1, "discrete cannot go"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(run, options, status, words):
    assert words in run(f"fit data.csv --missing omit {options}", status)
