"""The reverse pass over a vine, against differences of its density and against pyvinecopulib."""

import pickle

import numpy as np
import pytest
import pyvinecopulib as pv
from support.vines import random_vine

import copulax as cx
from copulax._models.vine.gradient import VineGradient

PATH = cx.VineStructure.dvine([0, 1, 2, 3])
FAMILIES = [
    cx.Gaussian(-0.6),
    cx.StudentT(0.5, 4),
    cx.Clayton(1.5),
    cx.Gumbel(1.8),
    cx.Frank(-4),
    cx.Joe(1.7),
    cx.AMH(0.6),
    cx.FGM(0.5),
    cx.Plackett(5),
    cx.BB1(0.6, 1.4),
    cx.BB6(1.3, 1.4),
    cx.BB7(1.5, 0.8),
    cx.BB8(3, 0.7),
    cx.Galambos(1.1),
    cx.HuslerReiss(1.3),
    cx.Tawn(0.4, 0.8, 2.2),
    cx.AsymmetricGalambos(0.4, 0.8, 1.2),
    cx.TEV(0.5, 4),
    cx.Schlather(0.3),
]


def differenced(vine, u, held=()):
    """Each row's scores, from the density of vines that are built anew."""
    free, build = vine._free_parameters(held=held)
    values, scores = np.array([p.value for p in free]), []
    for step in 1e-6 * np.eye(len(free)):
        above, below = (build(iter(values + sign * step))._logpdf(u) for sign in (1, -1))
        scores.append((above - below) / 2e-6)
    return np.array(scores)


def check(vine, u, held=(), tolerance=2e-6):
    model, expected = VineGradient(vine, held), differenced(vine, u, held)
    np.testing.assert_allclose(model.row_scores(u), expected, rtol=tolerance, atol=tolerance)
    weights = np.linspace(0.2, 2, len(u))
    logliks, gradient = model.sums(u, weights)
    assert logliks.sum() == pytest.approx(vine._logpdf(u) @ weights, rel=1e-11)
    np.testing.assert_allclose(gradient, model.row_scores(u) @ weights, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("angle", [0, 90, 180, 270])
@pytest.mark.parametrize("copula", FAMILIES, ids=lambda copula: copula.family)
def test_every_family_in_every_tree(copula, angle):
    turned = copula.rotate(angle)
    vine = cx.Vine(PATH, [cx.Frank(3), turned, cx.Frank(-2), turned, turned, cx.Frank(2)])
    assert VineGradient(vine).is_exact
    # Ranks are often equal, or exactly a half, and formulas branch there.
    level = [[0.5] * 4, [0.3] * 4, [0.5, 0.2, 0.5, 0.9], [0.1, 0.5, 0.7, 0.5]]
    check(vine, np.vstack([vine.sample(41, rng=1), level]))


@pytest.mark.parametrize("copula", FAMILIES, ids=lambda copula: copula.family)
def test_a_median_or_a_tie_beside_a_value_that_moves(copula):
    path = cx.VineStructure.dvine([0, 1, 2])
    vine = cx.Vine(path, [cx.FGM(0), cx.FGM(0), copula])
    check(vine, np.array([[0.5, 0.2, 0.1], [0.1, 0.2, 0.5], [0.5, 0.2, 0.8], [0.3, 0.2, 0.3]]))


@pytest.mark.parametrize("truncation", [1, 3, None])
@pytest.mark.parametrize("seed", range(3))
def test_any_structure(seed, truncation):
    vine = random_vine(6, seed, truncation)
    check(vine, vine.sample(300, rng=seed), held={"df"} if seed else ())


def test_both_far_tails():
    pairs = [cx.Gumbel(2), cx.StudentT(0.5, 4), cx.Clayton(2), cx.Gaussian(0.4), cx.Joe(1.5)]
    vine = cx.Vine(PATH, [*pairs, cx.Gumbel(1.3)])
    source = np.random.default_rng(1)
    u = source.choice([-1, 1], (60, 4)) * 10 ** source.uniform(-25, -1, (60, 4))
    check(vine, u, tolerance=1e-5)


@pytest.mark.parametrize(
    "other",
    [
        cx.Mixture([cx.Gumbel(2), cx.Clayton(1).rotate(90)], [0.6, 0.4]),
        cx.Khoudraji(cx.Independence(), cx.Gumbel(3), (0.4, 0.8)),
        cx.Archimax(cx.Clayton(1), cx.Tawn(0.5, 0.9, 3)),
        cx.Independence(),
    ],
    ids=lambda copula: copula.family,
)
def test_edges_without_exact_slopes_pass_the_gradient_on(other):
    vine = cx.Vine(PATH, [cx.Gumbel(2), other, cx.Frank(3), other, cx.Clayton(1), cx.Frank(2)])
    check(vine, vine.sample(100, rng=1), tolerance=1e-5)


def test_an_error_in_such_an_edge_is_raised(monkeypatch):
    mixture = cx.Mixture([cx.Gumbel(2), cx.Frank(1)], [0.6, 0.4])
    model = VineGradient(cx.Vine(cx.VineStructure.dvine([0, 1]), [mixture]))

    def interrupted(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(cx.Mixture, "_folded", interrupted)
    with pytest.raises(KeyboardInterrupt):
        model.sums(np.full((5, 2), 0.3))


@pytest.mark.parametrize("seed", range(3))
def test_scores_are_those_of_pyvinecopulib(tmp_path, seed):
    path = tmp_path / "vine.json"
    cx.save(random_vine(6, seed), path, format="vinecopulib")
    theirs, vine = pv.Vinecop.from_file(str(path)), cx.load(path)
    u = np.asfortranarray(vine.sample(200, rng=1))
    model = VineGradient(vine)
    scores, order = model.row_scores(u), []
    parts = {
        frozenset((e.first, e.second)): part
        for e, part in zip(model.edges, model.parts, strict=True)
    }
    for tree in range(5):
        for k in range(5 - tree):
            pair = frozenset(int(theirs.matrix[row, k]) - 1 for row in (tree, 5 - k))
            order += range(len(scores))[parts.get(pair, slice(0))]
    expected = theirs.scores(u, step_wise=False)
    np.testing.assert_allclose(scores[order].T, expected, rtol=1e-5, atol=1e-5)
    assert np.abs(expected - theirs.scores(u, step_wise=True)).max() > 0.1


def test_the_bits_do_not_depend_on_the_threads():
    vine = random_vine(6, 1)
    model, u = VineGradient(vine), vine.sample(20_001, rng=1)
    with cx.threads(1):
        alone = model.sums(u)
    with cx.threads(3):
        shared = pickle.loads(pickle.dumps(model)).sums(u)
    for one, other in zip(alone, shared, strict=True):
        np.testing.assert_array_equal(one, other)
