"""The examples in the README and the docs run, each page in one namespace."""

import re
import shlex
import shutil
from pathlib import Path

import matplotlib
import pytest

import copulax as cx
import copulax.sklearn
from copulax._cli.main import main

ROOT = Path(__file__).resolve().parent.parent
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
TEXTS = {
    p.name: p.read_text(encoding="utf-8") for p in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}


@pytest.mark.parametrize("page", sorted(name for name, text in TEXTS.items() if BLOCK.search(text)))
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for block in BLOCK.findall(TEXTS[page]):
        exec(compile(block, page, "exec"), namespace)
    assert "cx" in namespace


def test_links_lead_somewhere():
    for text in TEXTS.values():
        for target in re.findall(r"\]\((?:docs/)?([\w-]+\.md)", text):
            assert target in TEXTS


def test_commands_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(Path(matplotlib.get_data_path(), "sample_data", "Stocks.csv"), "prices.csv")
    lines = [line for text in TEXTS.values() for line in re.findall(r"(?m)^\$ copulax (.*)", text)]
    assert lines
    for line in lines:
        assert main(shlex.split(line, comments=True)) == 0, line


def test_the_api_page_lists_every_name():
    names = {*cx.__all__, *copulax.sklearn.__all__}
    assert names <= set(re.findall(r"`(\w+)`", TEXTS["api.md"]))
