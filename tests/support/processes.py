"""Running a script in an interpreter of its own."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import copulax as cx

PACKAGE = Path(cx.__file__).parent
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and POSIX signals")


def python(script, cwd=PACKAGE.parent, **environment):
    return subprocess.run(
        [sys.executable, "-c", textwrap.dedent(script)],
        cwd=cwd,
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
        timeout=120,
    )
