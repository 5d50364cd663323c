"""The quick part of the grid, and that the tests have not bought their level with their power."""

import functools

import numpy as np
import pytest
from scipy import stats
from support.flags import allowing_flags

import copulax as cx
from calibration import judge, levels
from calibration.levels import Cell, at_once, resampled

GUMBEL = resampled(cx.gof_test, family="gumbel")
EXCHANGE, RADIAL = resampled(cx.exchangeability_test), resampled(cx.radial_symmetry_test)
EXTREME, INDEPENDENT = at_once(cx.extreme_value_test), resampled(cx.independence_test)
SKEWED, FRANK = cx.Tawn(0.5, 1, 4), cx.Frank(5.7)


def rejections(cell, repeats):
    with cx.threads(1):
        outcomes = [cell(np.random.default_rng(seed)) for seed in range(repeats)]
    assert None not in outcomes
    return sum(outcomes)


def assert_level(cell, repeats):
    assert rejections(cell, repeats) <= stats.binom.isf(0.005, repeats, 0.05)


# Beside each is the level of a method that ignores what makes the cell hard.
@pytest.mark.parametrize(
    ("cell", "repeats"),
    [
        (Cell(GUMBEL, cx.Gumbel(2), 30, "none"), 30),  # 54%
        (Cell(GUMBEL, cx.Gumbel(2), 50, "none"), 80),  # 21%
        (Cell(GUMBEL, cx.Gumbel(8), 50, "none"), 10),  # 99%
        (Cell(GUMBEL, cx.Gumbel(8), 300, "none"), 70),  # 22%
        (Cell(GUMBEL, cx.Gumbel(20), 1000, "none"), 40),  # 30%
        (levels.GRID["fit clayton tau=-0.8 n=50 ties=none"], 40),  # 28%
        (levels.GRID["fit clayton tau=-0.3 n=1000 ties=rare"], 20),  # 60%
        (Cell(INDEPENDENT, cx.Independence(), 2000, "rare"), 20),  # 87%
        (Cell(RADIAL, cx.Gaussian(-0.7), 3000, "one-floor"), 15),  # 100%
        (Cell(EXCHANGE, cx.Gaussian(0.95), 300, "five"), 30),  # 45%
        (Cell(EXCHANGE, cx.Gaussian(0.999997), 1000, "none"), 20),  # 68%
        (Cell(EXCHANGE, cx.MarshallOlkin(0.9, 0.9), 2000, "none"), 20),  # 90%
        (Cell(EXTREME, cx.MarshallOlkin(0.9, 0.9), 500, "none"), 120),  # 14%
        (Cell(EXTREME, cx.Gumbel(4), 30, "none"), 40),  # 34%
        (Cell(EXTREME, cx.Gumbel(4), 300, "ten"), 15),  # 100%
        (levels.GRID["vuong nested tau=0.5 n=200 ties=none"], 20),  # 60%
    ],
)
def test_the_level_holds_where_it_is_hard(cell, repeats):
    assert_level(cell, repeats)


def test_multipliers_hold_at_the_least_rows_for_their_strength():
    def rejects(data, rng):
        result = cx.gof_test(data, "gumbel", 39, rng=rng)
        assert "multiplier" in result.method
        return result.pvalue <= 0.05

    assert_level(Cell(rejects, cx.Gumbel(8), 1200, "none"), 80)


def test_multipliers_hold_on_cells():
    test = at_once(lambda data, count, rng: cx.gof_test(data, "clayton", count, rng=rng))
    assert_level(Cell(test, cx.Clayton(8), 10_000, "unlike"), 40)


def test_the_bias_is_taken_out_of_multipliers_that_are_asked_for():
    test = resampled(cx.gof_test, family="gumbel", resampling="multiplier")
    assert_level(Cell(test, cx.Gumbel(8), 300, "none"), 80)  # 22%


@allowing_flags
def test_a_cell_beyond_a_moving_edge_does_not_decide_the_test():
    cell = levels.GRID["fit clayton tau=-0.8 n=200 ties=rounded"]
    samples = [levels.TIES[cell.ties](cell.truth.sample(200, rng=seed)) for seed in range(30)]
    misled = max(samples, key=lambda data: cx.fit(data, "clayton", discrete=True).copula.theta)
    top = stats.rankdata(misled, "max", axis=0) / 201
    empirical = (misled[:, None] >= misled).all(axis=2).mean(axis=1)

    def distance(model):
        return np.sum((empirical - model.cdf(top)) ** 2)

    result = cx.gof_test(misled, "clayton", 2, rng=1)
    least = min(distance(cx.Clayton(theta)) for theta in np.linspace(-0.99, -0.7, 600))
    assert result.statistic == pytest.approx(least, rel=1e-3)
    assert distance(result.fit.copula) > 3 * least


def test_tau_of_rare_events_has_the_exact_pvalue():
    x = np.zeros((1000, 2))
    x[:12, 0] = x[11:23, 1] = 1
    # One shared event is the least that exceeds its expectation. The normal p-value is 0.02.
    exact = stats.hypergeom(1000, 12, 12).sf(0)
    result = cx.independence_test(x, 2000, statistic="tau", rng=1)
    assert result.pvalue == pytest.approx(exact, abs=0.025)
    assert result.statistic == pytest.approx(stats.kendalltau(*x.T).statistic)


@pytest.mark.parametrize(
    "cell",
    [
        Cell(GUMBEL, FRANK, 300, "none"),
        Cell(GUMBEL, cx.Clayton(2), 60, "none"),
        Cell(GUMBEL, cx.Clayton(2), 200, "five"),
        Cell(resampled(cx.gof_test, family="gumbel", statistic="kendall"), FRANK, 400, "none"),
        Cell(GUMBEL, cx.Clayton(2, 3), 200, "none"),
        Cell(resampled(cx.gof_test, family="clayton"), cx.Gaussian(-0.7), 300, "none"),
        Cell(resampled(cx.gof_test, family="clayton"), cx.Gaussian(-0.7), 400, "rounded"),
        Cell(INDEPENDENT, cx.Frank(1.5), 300, "none"),
        Cell(INDEPENDENT, cx.Frank(0.6), 2000, "none"),
        Cell(INDEPENDENT, cx.Gaussian(0.7), 2000, "rare"),
        Cell(EXCHANGE, SKEWED, 200, "none"),
        Cell(EXCHANGE, SKEWED, 2000, "none"),
        Cell(EXCHANGE, SKEWED, 300, "ten"),
        Cell(RADIAL, cx.Clayton(2), 300, "none"),
        Cell(RADIAL, cx.Gumbel(2), 2000, "none"),
        Cell(RADIAL, cx.Clayton(2), 500, "ten"),
        Cell(RADIAL, cx.Clayton(2, 3), 300, "light"),
        Cell(EXTREME, FRANK, 300, "none"),
        Cell(EXTREME, FRANK, 600, "ten"),
    ],
)
def test_power(cell):
    assert rejections(cell, 5) >= 4


def test_the_judge_resumes_and_fails_a_cell_beyond_its_bound(monkeypatch, tmp_path, capsys):
    def with_chance(chance, rng):
        return rng.random() < chance

    chances = {"levels: a 5": 0.05, "levels: b 12": 0.12, "errors: 95": 0.95, "errors: 85": 0.85}
    cells = {name: functools.partial(with_chance, chance) for name, chance in chances.items()}
    monkeypatch.setattr(judge, "cells", lambda: cells)
    whole, parts = tmp_path / "whole", tmp_path / "parts"

    def run(record, *arguments):
        return judge.main([*arguments, "--jobs", "1", "--record", str(record)])

    assert run(parts, "--most", "50", ": (a|95)") == 0
    assert run(whole) == run(parts) == 1
    assert judge.recorded(whole) == judge.recorded(parts)
    capsys.readouterr()
    assert run(whole, "--report") == 1
    failed = [line for line in capsys.readouterr().out.splitlines() if line.startswith("Beyond")]
    assert [line.split(": ")[2] for line in failed] in (["85", "b 12"], ["b 12", "85"])
