"""The examples in the README and the docs run, each page in one namespace."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
TEXTS = {
    p.name: p.read_text(encoding="utf-8") for p in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}


@pytest.mark.parametrize("page", sorted(name for name, text in TEXTS.items() if BLOCK.search(text)))
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for block in BLOCK.findall(TEXTS[page]):
        exec(compile(block, page, "exec"), namespace)
    assert "cx" in namespace


def test_links_lead_somewhere():
    for text in TEXTS.values():
        for target in re.findall(r"\]\((?:docs/)?([\w-]+\.md)", text):
            assert target in TEXTS
