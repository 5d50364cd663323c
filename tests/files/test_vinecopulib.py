"""Interchange with the real pyvinecopulib."""

import numpy as np
import pytest
import pyvinecopulib as pv
from support.cases import with_rotations
from support.vines import MIXED, random_vine

import copulax as cx

U = np.asfortranarray(np.random.default_rng(1).uniform(0.05, 0.95, (200, 7)))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


@pytest.mark.parametrize("c", with_rotations(MIXED), ids=repr)
def test_pairs_cross_both_ways(path, c):
    cx.save(c, path, format="vinecopulib")
    theirs = pv.Bicop.from_file(str(path))
    theirs.to_file(str(path))
    for name in ("pdf", "hfunc1", "hfunc2"):
        expected = getattr(theirs, name)(U[:, :2])
        np.testing.assert_allclose(getattr(c, name)(U[:, :2]), expected, rtol=1e-8)
        np.testing.assert_allclose(getattr(cx.load(path), name)(U[:, :2]), expected, rtol=1e-8)


@pytest.mark.parametrize("truncation", [0, 2, None])
@pytest.mark.parametrize("seed", range(3))
def test_vines_cross_both_ways(path, seed, truncation):
    vine = random_vine(7, seed, truncation)
    u = np.asfortranarray(vine.sample(200, rng=1))
    cx.save(vine, path, format="vinecopulib")
    theirs = pv.Vinecop.from_file(str(path))
    np.testing.assert_allclose(vine.pdf(u), theirs.pdf(u), rtol=1e-7)
    np.testing.assert_allclose(vine.rosenblatt(u), theirs.rosenblatt(u), atol=1e-8)
    controls = pv.FitControlsVinecop(family_set=pv.families.itau, parametric_method="itau")
    fitted = pv.Vinecop.from_data(u, controls=controls)
    fitted.truncate(6 if truncation is None else truncation)
    fitted.to_file(str(path))
    np.testing.assert_allclose(cx.load(path).pdf(u), fitted.pdf(u), rtol=1e-7)
    assert cx.VineStructure.from_matrix(fitted.matrix) == cx.load(path).structure


def test_what_cannot_cross_is_refused_by_name(path):
    pair = cx.VineStructure.dvine([0, 1])
    for model, message in [
        (cx.AMH(0.5), "no 2-dimensional AMH"),
        (cx.Clayton(-0.2), "Clayton's theta"),
        (cx.Vine(pair, [cx.StudentT(0.5, 80)]), r"edge 0, 1.*df only in \[2, 50\]"),
    ]:
        with pytest.raises(cx.FormatError, match=message):
            cx.save(model, path, format="vinecopulib")
    path.write_text('{"fam": "Spline"}')
    with pytest.raises(cx.FormatError, match="Spline"):
        cx.load(path)
