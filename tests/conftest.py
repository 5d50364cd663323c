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
