"""What a release wrote is evidence, so it cannot be written again to make a test pass."""

import hashlib
import subprocess
import sys

import pytest
from support.paths import FIXTURES, ROOT
from support.releases import RELEASES, assert_same_figures


def test_checksums():
    listed = {}
    for line in (FIXTURES / "SHA256SUMS").read_text().splitlines():
        digest, name = line.split()
        listed[name] = digest
    found = {
        path.relative_to(FIXTURES).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for pattern in ("release-*/*", "v*.json", "expected.json")
        for path in FIXTURES.glob(pattern)
    }
    assert RELEASES
    assert found == listed


def test_a_release_is_not_frozen_twice():
    version = RELEASES[0].name.removeprefix("release-")
    script = ROOT / "tools" / "freeze_release.py"
    code = (
        f"import copulax, runpy; copulax.__version__ = {version!r}; "
        f"runpy.run_path({str(script)!r}, run_name='__main__')"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 1
    assert "never written again" in done.stderr


@pytest.mark.parametrize(
    "found", [{}, {"a": [1.0]}, {"a": [1.001, "x"]}, {"a": [float("nan"), "x"]}, {"a": [1.0, "y"]}]
)
def test_other_figures_are_noticed(found):
    with pytest.raises(AssertionError, match="figures"):
        assert_same_figures(found, {"a": [1.0, "x"]}, 1e-4)
