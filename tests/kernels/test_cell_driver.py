"""The pair driver on cells: against mpmath and pyvinecopulib, and against itself in far places."""

import itertools

import numpy as np
import pytest
import pyvinecopulib as pv
from scipy.special import expit
from support import cell_oracle
from support.cases import STRONG, TYPICAL, WEAK

import copulax as cx
from copulax._kernels.cells import merge
from copulax._kernels.pair import Operation, Output

pytestmark = pytest.mark.kernels

FLOOR = 2.0**-1010


def in_turning_rotations(models):
    return [m.rotate(angle) for m, angle in zip(models, itertools.cycle((0, 90, 180, 270)))]


def mapped(model, operation, a, b, left_a, left_b, output=Output.PLAIN):
    out = np.empty(len(a))
    model._kernel.map_cells(operation, a, b, left_a, left_b, out, output)
    return out


def scores(model, a, b, left_a, left_b):
    """Each row's log-likelihood, and (parameters, n) gradients."""
    logliks = mapped(model, Operation.LOGPDF, a, b, left_a, left_b)
    return logliks, model._kernel.row_gradients(a, b, left_a, left_b)


def folded(logit):
    return np.where(logit > 0, -expit(-logit), expit(logit))


def below(x):
    return np.where(x < 0, 1 + x, x)


def above(x):
    return np.where(x < 0, -x, 1 - x)


def width(left, upper):
    return np.where(below(upper) <= 0.5, below(upper) - below(left), above(left) - above(upper))


def hard_cells(rng, n):
    """(left, a point inside, upper): narrow and wide, central and far out, some on an edge."""
    centre = rng.normal(size=n) * rng.choice([1, 3, 10], n)
    length = 10 ** np.where(rng.random(n) < 0.5, rng.uniform(-1.5, 1, n), rng.uniform(-11, 0, n))
    left, inside, upper = (folded(centre + share * length) for share in (-0.5, 0.2, 0.5))
    edge = rng.random(n)
    return np.where(edge < 0.12, 0, left), inside, np.where(edge > 0.88, 1, upper)


def mixed_table(n, seed=1):
    """(a, b, left_a, left_b), with all four kinds of row and cells on each edge."""
    rng = np.random.default_rng(seed)
    u = rng.uniform(0.01, 0.99, (2, n))
    exact = rng.random((2, n)) < 0.4
    upper = np.where(exact, u, np.ceil(u * 6) / 6)
    return *upper, *np.where(exact, u, np.floor(u * 6) / 6)


# (left, upper) of u and of v.
CELLS = [
    ((0.3, 0.3), (0.2, 0.6)),
    ((0.5, 0.5), (0.0, 0.5)),
    ((0.7, 0.7 + 1e-13), (0.4, 0.4)),
    ((-1e-9, 1.0), (-1e-7, -1e-7)),
    ((1e-14, 1e-14), (0.3, 0.8)),
    ((0.2, 0.5), (0.2, 0.5)),
    ((0.0, 0.3), (0.6, 1.0)),
    ((0.3, 0.3 + 1e-12), (0.6, 0.6 + 1e-12)),
    ((0.1, 0.9), (0.45, 0.45 + 1e-9)),
    ((1e-12, 3e-12), (2e-11, 5e-11)),
    ((-1e-8, 1.0), (-3e-9, 1.0)),
    ((1e-7, 1e-6), (-1e-5, -1e-6)),
]
AT_INDEPENDENCE = [
    *(cx.Clayton(0), cx.Clayton(-1e-5), cx.Frank(0), cx.Gumbel(1), cx.Joe(1), cx.AMH(0)),
    *(cx.Plackett(1), cx.Gaussian(0), cx.BB1(0, 1), cx.BB6(1, 1), cx.BB7(1, 0), cx.BB8(1, 0.5)),
]
ONE_OF_EACH = list({m.family: m for m in TYPICAL if m.params}.values())
OTHERS = [cx.Clayton(-0.01), cx.Clayton(25), cx.Frank(300), cx.Gumbel(20), cx.Tawn(0.5, 0.5, 3)]


def check_against_mpmath(model, cells, remembered):
    expected = np.array(
        remembered(lambda: [cell_oracle.loglik_and_gradient(model, *cell) for cell in cells])
    )
    (left_a, a), (left_b, b) = np.moveaxis(np.array(cells), 0, -1)
    logliks, gradients = scores(model, a, b, left_a, left_b)
    np.testing.assert_allclose(logliks, expected[:, 0], rtol=1e-12, atol=1e-9)
    np.testing.assert_allclose(gradients.T, expected[:, 1:], rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize(
    "model", in_turning_rotations(ONE_OF_EACH + AT_INDEPENDENCE + OTHERS), ids=repr
)
def test_values_and_gradients_equal_mpmaths(model, remembered):
    check_against_mpmath(model, CELLS, remembered)


@pytest.mark.parametrize("df", [0.5, 20, 500])
def test_t_rectangles_equal_mpmaths_at_any_df(df, remembered):
    cells = [((0.4, 0.55), (0.995, 0.997)), ((0.05, 0.1), (0.0, 0.7)), ((0.01, 0.02), (0.9, 0.92))]
    check_against_mpmath(cx.StudentT(0.6, df), cells, remembered)


@pytest.mark.parametrize("model", [cx.Gaussian(0.9995), cx.Clayton(300), cx.Joe(300)], ids=repr)
def test_a_probability_that_underflows_keeps_its_log(model, remembered):
    cells = [((0.02, 0.03), (0.9, 0.95)), ((0.02, 0.0201), (0.9, 0.9001))]
    check_against_mpmath(model, cells, remembered)
    assert np.all(
        mapped(model, Operation.LOGPDF, *np.array([[0.03], [0.95], [0.02], [0.9]])) < -600
    )


@pytest.mark.parametrize("model", in_turning_rotations(TYPICAL + WEAK + STRONG), ids=repr)
@pytest.mark.parametrize("kind", ["strip", "rectangle"])
def test_a_cell_is_the_sum_of_its_parts(model, kind):
    """The parts mostly take another path than the whole, so each path checks the others."""
    rng = np.random.default_rng(2)
    (left, inside, upper), (left_b, _, b) = hard_cells(rng, 150), hard_cells(rng, 150)
    if kind == "strip":
        left_b, b = None, np.where(b == 1, 0.5, b)
    whole, gradient = scores(model, upper, b, left, left_b)
    total, total_gradient = 0, 0
    for low, high in ((left, inside), (inside, upper)):
        part, part_gradient = scores(model, high, b, low, left_b)
        share = np.exp(part - whole) * width(low, high) / width(left, upper)
        total, total_gradient = total + share, total_gradient + share * part_gradient
    assert np.all(np.abs(total - 1) < 1e-9 + 1e-12 * np.abs(whole))
    assert np.all(np.abs(total_gradient / total - gradient) <= 1e-6 * (1 + np.abs(gradient)))


PEERS = [
    (cx.Gaussian(0.5), "gaussian"),
    (cx.StudentT(-0.4, 4), "student"),
    (cx.Clayton(1.2).rotate(180), "clayton"),
    (cx.Gumbel(1.5).rotate(90), "gumbel"),
    (cx.Frank(-3), "frank"),
    (cx.Joe(1.6).rotate(270), "joe"),
    (cx.BB1(0.4, 1.3), "bb1"),
    (cx.BB6(1.2, 1.3).rotate(90), "bb6"),
    (cx.BB7(1.4, 0.6).rotate(180), "bb7"),
    (cx.BB8(3, 0.7), "bb8"),
    (cx.Tawn(0.4, 0.9, 2).rotate(270), "tawn"),
]


@pytest.mark.parametrize(("model", "name"), PEERS, ids=[name for _, name in PEERS])
@pytest.mark.parametrize("types", ["dd", "dc", "cd"])
def test_cells_equal_pyvinecopulibs(model, name, types):
    rng = np.random.default_rng(3)
    left = rng.uniform(0.01, 0.75, (2, 200))
    upper = left + rng.uniform(0.05, 0.2, (2, 200))
    left = np.where([[kind == "d"] for kind in types], left, upper)
    parameters = np.array([[x] for x in model.params.values()], dtype=float)
    theirs = pv.Bicop(
        getattr(pv.BicopFamily, name), model.rotation, parameters, var_types=list(types)
    )
    table = np.asfortranarray(np.column_stack([*upper, *left]))
    for operation, expected in (
        (Operation.LOGPDF, np.log(theirs.pdf(table))),
        (Operation.HFUNC1, theirs.hfunc1(table)),
        (Operation.HFUNC2, theirs.hfunc2(table)),
    ):
        np.testing.assert_allclose(mapped(model, operation, *upper, *left), expected, atol=1e-9)


@pytest.mark.parametrize("model", in_turning_rotations(ONE_OF_EACH + OTHERS[1:]), ids=repr)
def test_conditionals_given_a_cell_invert_in_both_tails(model):
    rng = np.random.default_rng(4)
    left, _, upper = hard_cells(rng, 100)
    level = folded(rng.normal(size=100) * rng.choice([1, 20], 100))
    v = mapped(model, Operation.HINV1, upper, level, left, None, Output.FOLDED)
    u = mapped(model, Operation.HINV2, level, upper, None, left, Output.FOLDED)
    for back in (
        mapped(model, Operation.HFUNC1, upper, v, left, None, Output.FOLDED),
        mapped(model, Operation.HFUNC2, u, upper, None, left, Output.FOLDED),
    ):
        np.testing.assert_allclose(back, level, rtol=1e-9)


@pytest.mark.parametrize("operation", [Operation.HFUNC1, Operation.HINV1])
def test_conditionals_are_exact_at_the_edges_and_keep_nan(operation):
    model = cx.Gumbel(3).rotate(90)
    a, left = np.array([0.4, 0.4, 0.4, np.nan, 0.4]), np.array([0.1, 0.1, 0.1, 0.1, np.nan])
    b, unused = np.array([0, 1, np.nan, 0.5, 0.5]), np.full(5, np.nan)
    expected = [0, 1, np.nan, np.nan, np.nan]
    np.testing.assert_array_equal(mapped(model, operation, a, b, left, unused), expected)


def test_a_nan_bound_gives_a_nan_likelihood():
    table = np.tile([[0.5], [0.6], [0.2], [0.3]], 5)
    table[range(4), range(4)] = np.nan
    for model in (cx.Frank(2), cx.Independence()):
        assert np.isnan(mapped(model, Operation.LOGPDF, *table)).tolist() == [True] * 4 + [False]


def test_the_floor_is_the_edge():
    model = cx.StudentT(0.5, 3)
    edges = np.array([[0.3], [1.0], [0.0], [0.8]])
    floors = np.array([[0.3], [-FLOOR], [FLOOR], [0.8]])
    assert model._kernel.loglik(*floors) == model._kernel.loglik(*edges)


def test_independence_is_exactly_zero():
    assert cx.Independence()._kernel.loglik(*mixed_table(700)) == (0, [], [])


def test_exact_rows_take_the_density():
    model = cx.Tawn(0.4, 0.9, 2).rotate(90)
    a, b = model.sample(300, rng=1).T
    logliks, gradients = scores(model, a, b, a, b)
    np.testing.assert_allclose(logliks, model.logpdf(np.column_stack([a, b])), atol=1e-13)
    np.testing.assert_allclose(gradients, model._kernel.row_gradients(a, b), atol=1e-12)


def test_an_impossible_row_counts_only_if_it_has_weight():
    kernel = cx.Clayton(-0.5)._kernel
    upper, left = np.array([0.1, 0.3, 0.8]), np.array([0.05, 0.2, 0.7])
    for lefts in ((None, None), (left, None), (left, left)):
        assert kernel.loglik(upper, upper, *lefts)[0] == -np.inf
        total, gradient, _ = kernel.loglik(upper, upper, *lefts, np.array([0.0, 1, 1]))
        assert np.isfinite([total, *gradient]).all()


@pytest.mark.threaded
@pytest.mark.parametrize("n", [0, 1, 15, 33, 512, 513, 9000])
@pytest.mark.parametrize("with_cells", [True, False])
def test_sums_are_of_the_weighted_rows(n, with_cells):
    model = cx.BB1(0.5, 1.5).rotate(90)
    # Columns of a read-only table, backward.
    table = np.column_stack([*mixed_table(n), np.random.default_rng(5).random(n)])[::-1]
    table.flags.writeable = False
    *cells, weights = table.T
    if not with_cells:
        cells = [0.9 * cells[0], 0.9 * cells[1], None, None]
    logliks, gradients = scores(model, *cells)
    total, gradient, outer = model._kernel.loglik(*cells, weights)
    assert total == pytest.approx(logliks @ weights, rel=1e-12)
    np.testing.assert_allclose(gradient, gradients @ weights, rtol=1e-11)
    np.testing.assert_allclose(outer, (gradients * weights) @ gradients.T, rtol=1e-11)


@pytest.mark.threaded
def test_threads_change_no_bit():
    kernel, table = cx.StudentT(0.5, 4)._kernel, mixed_table(5000)
    with cx.threads(1):
        alone = kernel.loglik(*table)
    with cx.threads(2):
        assert kernel.loglik(*table) == alone


def test_bad_calls_are_refused():
    a, b, left_a, left_b = mixed_table(10)
    kernel = cx.Frank(2)._kernel
    with pytest.raises(ValueError, match="differ in length"):
        kernel.loglik(a, b, left_a[:5], left_b)
    with pytest.raises(ValueError, match="differ in length"):
        merge(a, b, None, None, a[:5])
    with pytest.raises(ValueError, match="h-functions"):
        kernel.map_cells(Operation.CDF, a, b, left_a, left_b, np.empty(10))
    with pytest.raises(ValueError, match="all its tables"):
        cx.StudentT._make_kernel((0.5, 4), 0, density_only=True).loglik(a, b, left_a, left_b)


@pytest.mark.parametrize(("n", "levels"), [(0, 3), (1, 3), (3000, 4), (20_000, 30)])
@pytest.mark.parametrize("weighted", [True, False])
def test_merging_keeps_first_appearances_and_sums_weights(n, levels, weighted):
    rng = np.random.default_rng(6)
    table = rng.integers(levels, size=(n, 3)) / levels
    weights = rng.random(n) if weighted else np.ones(n)
    expected = {}
    for row, weight in zip(map(tuple, table), weights, strict=True):
        expected[row] = expected.get(row, 0) + weight
    a, b, left_a, left_b, summed = merge(
        table[:, 0], table[:, 1], None, table[:, 2], weights if weighted else None
    )
    assert left_a is None
    assert list(zip(a, b, left_b, strict=True)) == list(expected)
    assert summed.tolist() == list(expected.values())
