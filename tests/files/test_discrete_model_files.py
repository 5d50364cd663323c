"""Discrete vines and weighted margins, in copulax's format and in pyvinecopulib's."""

import json

import numpy as np
import pytest
import pyvinecopulib as pv
from scipy import stats
from support.cells import cut, peer_table, with_discrete
from support.paths import FIXTURES
from support.vines import MIXED, random_vine

import copulax as cx

PLAIN = cx.Vine(cx.VineStructure.dvine([0, 1, 2]), [cx.Frank(1), cx.Frank(1.5), cx.Frank(2)])
VINE = with_discrete(PLAIN, [0, 2])
SAMPLE, WEIGHTS = [0, 0, 0.4, 1.7, 2.9], [0.3, 0.7, 1.1, 0.2, 0.9]
EMPIRICAL = cx.EmpiricalMargin(SAMPLE, weights=WEIGHTS)
KERNEL = cx.KernelMargin(SAMPLE, 1.5, weights=WEIGHTS)
# pyvinecopulib's t cdf is exact only at whole degrees of freedom, and interpolates between them.
WHOLE_DF = [cx.StudentT(0.4, 4) if isinstance(c, cx.StudentT) else c for c in MIXED]
IN_FIXTURES = {
    "vine": VINE,
    "joint": cx.Joint(VINE, {"rain": EMPIRICAL, "wind": KERNEL, "claims": stats.poisson(2)}),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


@pytest.mark.parametrize(
    ("model", "version"),
    [
        (VINE, 2),
        (cx.Mixture([PLAIN, VINE]), 2),
        (cx.Joint(cx.Frank(2), [EMPIRICAL, stats.norm()]), 2),
        (cx.Joint(cx.Frank(2), [stats.norm(), KERNEL]), 2),
        (cx.Mixture([PLAIN, PLAIN], [0.3, 0.7]), 1),
        (cx.Joint(cx.Frank(2), [stats.norm(), cx.KernelMargin(SAMPLE)]), 2),
        (cx.Joint(cx.Frank(2), [stats.norm(), cx.KernelMargin(SAMPLE, bounds=(0, np.inf))]), 2),
        (
            cx.Joint(
                PLAIN, [cx.EmpiricalMargin(SAMPLE), cx.KernelMargin(SAMPLE, 1), stats.geom(0.3)]
            ),
            1,
        ),
    ],
    ids=range(8),
)
def test_round_trips_in_the_oldest_version_that_can_hold_it(path, model, version):
    cx.save(model, path)
    assert json.loads(path.read_text())["version"] == version
    assert cx.load(path) == model
    np.testing.assert_array_equal(cx.load(path).sample(5, rng=1), model.sample(5, rng=1))


@pytest.mark.parametrize("name", IN_FIXTURES)
def test_files_of_version_2_keep_their_meaning(name):
    model = cx.load(FIXTURES / "version-2" / f"{name}.json")
    assert model == IN_FIXTURES[name]
    assert model.columns == IN_FIXTURES[name].columns


@pytest.mark.parametrize("discrete", [[1], [0, 2, 3], [0, 1, 2, 3, 4]], ids=str)
@pytest.mark.parametrize(("seed", "truncation"), [(0, None), (1, None), (2, 2), (3, 0)])
def test_discrete_vines_cross_to_pyvinecopulib_and_back(path, seed, truncation, discrete):
    vine = with_discrete(random_vine(5, seed, truncation, WHOLE_DF), discrete)
    margins = [stats.randint(0, 4) if j in discrete else stats.uniform() for j in range(5)]
    u = cx.Joint(vine, margins).sample(100, rng=1)
    u[:, discrete] = (u[:, discrete] + 0.5) / 4
    upper, left = cut(u, discrete, levels=4)
    cx.save(vine, path, format="vinecopulib")
    theirs = pv.Vinecop.from_file(str(path))
    expected = theirs.pdf(peer_table(upper, left, discrete))
    np.testing.assert_allclose(vine.pdf(upper, left=left), expected, rtol=1e-6)
    theirs.to_file(str(path))
    assert cx.load(path).discrete == tuple(discrete)
    np.testing.assert_allclose(cx.load(path).pdf(upper, left=left), expected, rtol=1e-6)


def test_a_vine_that_pyvinecopulib_fitted(path):
    upper, left = cut(random_vine(4, 1).sample(300, rng=1), [0, 3])
    table = peer_table(upper, left, [0, 3])
    controls = pv.FitControlsVinecop(family_set=[pv.BicopFamily.frank, pv.BicopFamily.clayton])
    theirs = pv.Vinecop.from_data(table, controls=controls, var_types=list("dccd"))
    theirs.to_file(str(path))
    vine = cx.load(path)
    np.testing.assert_allclose(vine.pdf(upper, left=left), theirs.pdf(table), rtol=1e-6)

    def edge_types():
        trees = json.loads(path.read_text())["pair copulas"]
        return {(k, name): pair["vt"] for k, tree in trees.items() for name, pair in tree.items()}

    expected = edge_types()
    cx.save(vine, path, format="vinecopulib")
    assert edge_types() == expected


def test_a_discrete_pair_loads_as_the_plain_one(path):
    pv.Bicop(pv.BicopFamily.gumbel, 90, np.array([[2.0]]), var_types=["c", "d"]).to_file(str(path))
    assert cx.load(path) == cx.Gumbel(2).rotate(90)


@pytest.mark.parametrize("types", [["d", "c"], ["d", "c", "zi"]])
def test_unknown_types_are_refused(path, types):
    cx.save(VINE, path, format="vinecopulib")
    path.write_text(json.dumps({**json.loads(path.read_text()), "var_types": types}))
    with pytest.raises(cx.FormatError, match="types of its variables"):
        cx.load(path)
