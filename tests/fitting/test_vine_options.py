"""Refitting any pair on an edge, a chosen set of rotations, and VineCopula's matrices."""

import numpy as np
import pytest

import copulax as cx

approx = pytest.approx
PATH = cx.VineStructure.dvine([0, 1, 2])
TRUE = cx.Vine(PATH, [cx.BB1(1, 2), cx.Tawn(0.4, 0.9, 3).rotate(90), cx.Frank(3)])
# The same families, as constructions.
BUILT = cx.Vine(
    PATH,
    [
        cx.Archimax(cx.Clayton(0.5), cx.Gumbel(1.5)),
        cx.Khoudraji(cx.Independence(), cx.Gumbel(2), (0.6, 0.6)).rotate(90),
        cx.Frank(1),
    ],
)
U = TRUE.sample(400, rng=1)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (U, {}),
        (U, {"weights": np.random.default_rng(1).exponential(size=len(U))}),
        (np.column_stack([np.ceil(5 * U[:, 0]), U[:, 1:]]), {"discrete": [0]}),
    ],
    ids=["plain", "weights", "cells"],
)
def test_constructions_are_refitted_as_the_families_that_they_equal(data, options):
    found, wanted = (cx.fit_vine(data, refit=vine, **options) for vine in (BUILT, TRUE))
    assert (found.nparams, found.converged) == (6, True)
    assert found.loglik == approx(wanted.loglik, abs=2e-3)
    assert [c.family for c in found.copula.tree(0).values()] == ["archimax", "khoudraji"]
    names = {
        "0, 1: archimedean.theta": "0, 1: theta",
        "0, 1: extreme_value.theta": "0, 1: delta",
        "1, 2: shapes[0]": "1, 2: psi1",
        "1, 2: shapes[1]": "1, 2: psi2",
        "1, 2: second.theta": "1, 2: theta",
        "0, 2 | 1: theta": "0, 2 | 1: theta",
    }
    assert found.stderr == approx({k: wanted.stderr[name] for k, name in names.items()}, rel=0.01)
    assert "archimedean.theta" in str(found)


def test_the_whole_likelihood_moves_constructions_too():
    found, wanted = (cx.fit_vine(U, refit=vine, method="joint") for vine in (BUILT, TRUE))
    assert found.nparams == 6
    assert found.loglik == approx(wanted.loglik, abs=2e-3)
    assert list(found.stderr.values()) == approx(list(wanted.stderr.values()), rel=0.01)


def test_fixed_reaches_the_parts_of_an_edge():
    mixture = cx.Mixture([cx.StudentT(0.5, 9), cx.Gumbel(2)])
    vine = cx.Vine(PATH.truncate(1), [mixture, cx.Maxima(cx.StudentT(-0.2, 9), 2)])
    result = cx.fit_vine(U, refit=vine, fixed={"df": 4})
    first, second = result.copula.tree(0).values()
    assert (first.copulas[0].df, second.copula.df, result.nparams) == (4, 4, 4)
    assert second.copula.corr < -0.3
    assert not any("df" in name for name in result._estimates())
    assert result._origin.spec.held == {"df": 4}
    for fixed, message in [({"df": -1}, "can be fixed within"), ({"delta": 1}, "corr, df, theta")]:
        with pytest.raises(cx.ParameterError, match=message):
            cx.fit_vine(U, refit=vine, fixed=fixed)


def test_inversion_leaves_a_construction_to_the_likelihood():
    vine = cx.Vine(PATH.truncate(1), [BUILT.pair_copulas[0][0], cx.Frank(1)])
    edge = next(iter(cx.fit_vine(U, refit=vine, method="itau").edges.values()))
    assert edge.loglik == approx(cx.fit(U[:, :2], "bb1").loglik, abs=1e-4)
    assert "by likelihood" in edge.notes[0]


def test_an_edge_that_is_not_estimated_says_so():
    kept = cx.QuadraticSections(lambda v: 0.7 * v * (1 - v))
    result = cx.fit_vine(U, refit=cx.Vine(PATH.truncate(1), [kept, cx.Frank(1)]))
    assert result.copula.pair_copulas[0][0] == kept
    assert list(result.stderr) == ["1, 2: theta"]
    assert "kept as it was given" in str(result)


def test_the_blocks_of_an_ordinal_sum_are_refitted():
    def vine(first, second):
        blocks = cx.OrdinalSum([cx.Clayton(first), cx.Frank(second)], [0, 0.5, 1])
        return cx.Vine(cx.VineStructure.dvine([0, 1]), [blocks])

    u = vine(2, -4).sample(500, rng=1)
    with pytest.warns(cx.CopulaWarning, match="hole"):
        result = cx.fit_vine(u, refit=vine(1, 1), uniform="known")
    lower = cx.fit(2 * u[u[:, 0] < 0.5], "clayton", uniform="known")
    assert result.copula.pair_copulas[0][0].copulas[0].theta == approx(lower.params["theta"], 1e-4)
    assert result.nparams == 2


def test_a_chosen_set_of_rotations():
    def tried(rotations, data=U[:, :2]):
        results = cx.select(data, ["gaussian", "gumbel"], rotations=rotations).results
        return sorted((r.family, r.copula.rotation) for r in results)

    assert tried([180, 0, 180]) == [("gaussian", 0), ("gumbel", 0), ("gumbel", 180)]
    assert tried(np.array([90])) == [("gaussian", 0), ("gumbel", 90)]
    assert tried([0]) == tried(False)
    assert tried(90) == tried([90])
    assert tried(range(0, 360, 90)) == tried(True)
    assert tried({90, 180}, U) == [("gaussian", 0), ("gumbel", 180)]
    vine = cx.fit_vine(U, ["clayton", "gumbel"], rotations=(180, 270)).copula
    assert {c.rotation for tree in vine.pair_copulas for c in tree} == {180, 270}
    for wrong, message in [([], "empty"), ([45], "each angle"), ("all", "list of angles")]:
        with pytest.raises(cx.ParameterError, match=message):
            cx.fit_vine(U, rotations=wrong)
    with pytest.raises(cx.NotSupportedError, match="quarter turn"):
        tried([90], U)


def as_printed(structure):
    return [
        f"{e.first + 1},{e.second + 1};{','.join(str(j + 1) for j in e.given[::-1])}".rstrip(";")
        for e in structure.edges
    ]


def test_a_matrix_of_vinecopula():
    star = [[5, 0, 0, 0, 0], [4, 4, 0, 0, 0], [3, 3, 3, 0, 0], [2, 2, 2, 2, 0], [1, 1, 1, 1, 1]]
    # As VineCopula prints this C-vine.
    printed = "1,5 1,4 1,3 1,2 2,5;1 2,4;1 2,3;1 3,5;2,1 3,4;2,1 4,5;3,2,1"
    assert " ".join(as_printed(cx.VineStructure.from_matrix(star))) == printed
    # The example in its manual.
    matrix = np.array(
        [[5, 2, 3, 1, 4], [0, 2, 3, 4, 1], [0, 0, 3, 4, 1], [0, 0, 0, 4, 1], [0, 0, 0, 0, 1]]
    ).T
    structure = cx.VineStructure.from_matrix(matrix)
    assert as_printed(structure)[:7] == ["4,5", "1,2", "1,3", "1,4", "1,5;4", "4,2;1", "4,3;1"]
    assert structure.order == (0, 3, 2, 1, 4)
    assert cx.VineStructure.from_matrix(matrix - 1) == structure
    matrix[1, 0] = matrix[2, 0] = matrix[2, 1] = 0
    assert cx.VineStructure.from_matrix(matrix) == structure.truncate(2)
    matrix[4, 1] = 5
    with pytest.raises(cx.ParameterError, match="edge"):
        cx.VineStructure.from_matrix(matrix)


def test_a_matrix_that_could_be_either_is_vinecopulibs():
    assert cx.VineStructure.from_matrix([[0, 0], [1, 1]]).edges == ((1, 0, ()),)
    assert cx.VineStructure.from_matrix([[1, 0], [2, 2]]).edges == ((1, 0, ()),)
    assert cx.VineStructure.from_matrix([[2, 0], [1, 1]]).edges == ((0, 1, ()),)
