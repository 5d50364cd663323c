"""Every warning reaches every output, and names stay text wherever they are shown."""

import base64
import html
import io
import json
import os
import re
import sys
import warnings
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import copulax as cx
from copulax import plot
from copulax._cli.main import main
from copulax._core.display import visible

ODD = "\x1b\x9b\u202e\uffff\x07"
NAMES = ["a\x1b[2J\x9b", "b\u202e\uffff", "$c^$\x07"]
SHOWN = [r"a\x1b[2J\x9b", r"b\u202e\uffff", r"$c^$\x07"]
TABLE = pd.DataFrame(cx.Gaussian(0.6 + 0.4 * np.eye(3)).sample(120, rng=1), columns=NAMES)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(table, options, status=0):
        table.to_parquet("data.parquet")
        code = main(["fit", "data.parquet", "--families", "frank,gaussian", *options.split()])
        printed = capsys.readouterr()
        assert code == status, printed.err
        return printed

    return command


def assert_plain(text):
    assert not set(text) & set(ODD)


def test_every_warning_is_in_the_report_and_the_json(run, monkeypatch):
    draw = plot.kendall_qq

    def warning_late(*arguments, **options):
        warnings.warn("from the <last> plot", RuntimeWarning, stacklevel=1)
        return draw(*arguments, **options)

    monkeypatch.setattr(plot, "kendall_qq", warning_late)
    tied = np.floor(4 * TABLE.iloc[:, :2])
    tied.iloc[0, 0] = np.nan
    out, err = run(tied, "--discrete none --missing omit --json --report r.html")
    found, page = json.loads(out), Path("r.html").read_text(encoding="utf-8")
    assert found["warnings"] == re.findall("copulax: warning: (.*)", err)
    assert found["notices"] == re.findall("copulax: note: (.*)", err)
    assert "many ties" in found["warnings"][0]
    assert found["warnings"][-1] == "from the <last> plot"
    assert any("Left out 1 of" in notice for notice in found["notices"])
    for line in found["warnings"] + found["notices"]:
        assert html.escape(line) in page


@pytest.mark.parametrize("dim", [2, 3])
def test_names_stay_text_in_the_command(run, dim):
    out, err = run(TABLE.iloc[:, :dim], "--margins norm --report r.html")
    page = Path("r.html").read_text(encoding="utf-8")
    assert_plain(out + err + page)
    images = [base64.b64decode(image) for image in re.findall('base64,([^"]*)', page)]
    drawn = "".join("".join(ElementTree.fromstring(image).itertext()) for image in images)
    assert_plain(drawn)
    # The readers drop control codes from names, and leave the rest to whatever shows them.
    for name in [SHOWN[1], "$c^$"][: dim - 1]:
        assert name in out
        assert name in page
        assert name in drawn


def test_names_stay_text_in_errors_and_keep_their_value_in_json(run):
    err = run(TABLE, "--report absent\x1b/r.html", status=2).err
    assert_plain(err)
    assert r"absent\x1b" in err
    out = run(TABLE.iloc[:, :2], "--json").out
    assert_plain(out)
    assert json.loads(out)["columns"][1] == NAMES[1]
    assert str(cx.DataError(NAMES[0])) == SHOWN[0]


def test_names_stay_text_in_printouts_and_notebooks():
    vine, pair = cx.fit_vine(TABLE, families=["frank"]), TABLE.iloc[:, 1:]
    joint = cx.fit_joint(pair, "frank", "norm")
    results = [vine, vine.copula, joint, cx.fit(TABLE, "gaussian"), cx.select(pair, ["frank"])]
    for result in results:
        page = result._repr_html_()
        assert_plain(str(result) + repr(result) + page)
        assert SHOWN[1] in str(result)
        assert page.startswith('<div class="tex2jax_ignore mathjax_ignore">')
    assert_plain(repr(joint.joint) + str(joint.joint) + repr(vine.copula.structure))


def test_labels_of_models_stay_text_in_plots():
    figure = Figure()
    plot.kendall(None, dict.fromkeys(NAMES, cx.Gumbel(2)), ax=figure.add_subplot())
    figure.savefig(image := io.BytesIO(), format="svg")
    ElementTree.fromstring(image.getvalue())
    assert_plain(image.getvalue().decode())


def test_other_scripts_are_left_as_they_are():
    for name in ("d\u00e9bit\u00a0m\u00b3", "\u96e8\u3000\u91cf", "\u0645\u06cc\u200c\u0634"):
        assert visible(name) == name


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_draws_escape_names_only_on_a_terminal(tmp_path, capsys):
    cx.save(cx.fit(TABLE, "gaussian"), model := str(tmp_path / "m.json"))
    assert main(["sample", model, "-n", "0"]) == 0
    assert capsys.readouterr().out == ",".join(NAMES) + "\n"
    screen, terminal = os.openpty()
    with open(screen, "rb", buffering=0) as shown, open(terminal, "wb"):
        line = ["sample", model, "-n", "0", "-o", f"/dev/fd/{terminal}"]
        assert main([*line, "--format", "npy"]) == 2
        assert main(line) == 0
        assert shown.readline().decode().strip() == ",".join(SHOWN)
