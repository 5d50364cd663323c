"""The comparison of revisions finds a slowdown that is put in on purpose."""

import shutil
from pathlib import Path

from compare import slower

import copulax as cx

SLOWED = """

_rank_once = rank_into


def rank_into(*arguments):
    return [_rank_once(*arguments) for _ in range(10)][0]
"""


def test_a_slowdown_is_named(tmp_path):
    package = Path(cx.__file__).parent
    shutil.copytree(package, tmp_path / "copulax")
    with open(tmp_path / "copulax" / "_ranks" / "ranking.py", "a") as source:
        source.write(SLOWED)
    found = slower(package.parent, tmp_path, "^pseudo-observations$|^frank cdf", 1.5, 0.003)
    assert list(found) == ["pseudo-observations"]
