import hashlib
import json
import os
from pathlib import Path

import pandas as pd
import pytest

DEFAULT_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def real():
    """Reads a real data set by name. They are licensed separately, so they live outside."""
    folder = Path(os.environ.get("COPULAX_REFERENCE_DATA", DEFAULT_DATA))
    if not folder.is_dir():
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up(f"no reference data in {folder}; set COPULAX_REFERENCE_DATA")
    return lambda name: pd.read_csv(folder / f"{name}.csv")


@pytest.fixture
def remembered(request):
    """Computes a test's slow reference values once for all the runs of run_matrix.py."""
    folder = os.environ.get("COPULAX_TEST_REFERENCES")

    def fetch(compute):
        if folder is None:
            return compute()
        path = Path(folder, hashlib.sha256(request.node.nodeid.encode()).hexdigest())
        if not path.exists():
            draft = path.with_suffix(f".{os.getpid()}")
            draft.write_text(json.dumps(compute()))
            draft.replace(path)
        return json.loads(path.read_text())

    return fetch
