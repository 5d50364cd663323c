"""Importing the package, and its choice of kernels."""

import shutil

import numpy as np
import pytest
from support.processes import PACKAGE, python

import copulax as cx


@pytest.mark.kernels
def test_subnormals_survive():
    cx.Gumbel(2).logpdf([0.5, 0.5])
    assert np.float64(5e-324) * np.float64(2) > 0


def test_import_is_light():
    script = "import sys, copulax; print(*sys.modules)"
    assert not {"scipy.optimize", "scipy.stats", "tqdm"} & set(python(script).stdout.split())


def test_fitting_and_the_matrix_kernels_wait_until_they_are_needed():
    script = "import sys, copulax; print(*sys.modules, *dir(copulax))"
    found = set(python(script).stdout.split())
    assert not {"copulax._kernels.dense", "copulax._fitting.result"} & found
    assert set(cx.__all__) <= found


def test_an_unknown_instruction_set_is_refused():
    assert "COPULAX_ISA=mmx is not available" in python("import copulax", COPULAX_ISA="mmx").stderr


def test_an_unbuilt_checkout_says_how_to_build(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "copulax", ignore=shutil.ignore_patterns("*.so", "*.pyd"))
    assert "make build" in python("import copulax", cwd=tmp_path).stderr
