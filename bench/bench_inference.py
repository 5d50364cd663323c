"""Goodness of fit and standard errors."""

import pytest
import rcopula
from harness import FINDINGS, OURS, Race, best_time, duration, entries, in_fresh_process, run

import copulax as cx


def same_verdict(ours, theirs, _):
    assert ours.statistic == pytest.approx(theirs.statistic, rel=1e-2)
    assert ours.pvalue == pytest.approx(theirs.pvalue, abs=0.12)


MULTIPLIER = {
    OURS: lambda x: lambda: cx.gof_test(x, "gumbel", 1000, rng=1),
    "rcopula": lambda x: (
        lambda: rcopula.gof_test(
            rcopula.GumbelCopula(2), x, simulation="mult", n_rep=1000, random_state=1
        )
    ),
}


def rows(n):
    return cx.Gumbel(2).sample(n, rng=1)


@entries(
    Race(
        "multiplier test, 4,000 rows, 1,000 resamples",
        4000,
        rows,
        same_verdict,
        MULTIPLIER,
        100,
        300,
    )
)
def test_race(benchmark, race, name, size):
    run(benchmark, race, name, size)


def test_large_multiplier_test(size):
    setup = f"x = cx.Gumbel(2).sample({size(500_000)}, rng=1)"
    cost = in_fresh_process(setup, "cx.gof_test(x, 'gumbel', 1000)")
    assert cost.peak_bytes < 1e9
    FINDINGS.append(
        f"multiplier test, 500,000 rows, 1,000 resamples: {duration(cost.seconds)}, "
        f"peak memory of the process {cost.peak_bytes / 1e6:.0f} MB (limit 1 GB)"
    )


@pytest.mark.parametrize("copula", [cx.Gumbel(2), cx.StudentT(0.6, 4.5)], ids=repr)
def test_standard_error(copula, size):
    x = copula.sample(size(10**6), rng=1)
    assert min(cx.fit(x, copula.family).stderr.values()) > 0
    alone = best_time(lambda: cx.fit(x, copula.family), budget=1)
    both = best_time(lambda: cx.fit(x, copula.family).stderr, budget=1)
    FINDINGS.append(
        f"{copula.family} standard errors, 1e6 rows: {duration(both - alone)}, "
        f"{both / alone - 1:.1f} fits from raw data (limit 3)"
    )
