"""The docstrings' examples run as tests, with the usual imports in place."""

import numpy as np
import pytest

import copulax


@pytest.fixture(autouse=True)
def _example_imports(doctest_namespace: dict[str, object]) -> None:
    doctest_namespace.update(cx=copulax, np=np)
