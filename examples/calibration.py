"""A seeded study of whether intervals cover, and tests hold their level and have power.

Usage: python examples/calibration.py [repetitions]
"""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import copulax as cx

RESAMPLES = 199


class Interval(NamedTuple):
    truth: cx.Copula
    parameter: str
    method: str = "mpl"
    rows: int = 1000
    known: bool = False

    def covers(self, seed: int) -> bool:
        u = self.truth.sample(self.rows, rng=seed)
        result = cx.fit(u, type(self.truth), self.method, uniform="known" if self.known else False)
        low, high = result.confint()[self.parameter]
        true = np.asarray(self.truth.params[self.parameter])
        entry = (0, 1) if true.ndim else ()
        return bool(np.asarray(low)[entry] < true[entry] < np.asarray(high)[entry])


class Test(NamedTuple):
    run: Callable[..., Any]
    null: cx.Copula
    alternative: cx.Copula
    options: dict[str, Any]
    rows: int = 300
    digits: int = 17

    def rejects(self, source: cx.Copula, seed: int) -> bool:
        data = source.sample(self.rows, rng=seed).round(self.digits)
        return bool(self.run(data, n_resamples=RESAMPLES, rng=seed, **self.options).pvalue <= 0.05)


INTERVALS = {
    "Gumbel(2), mpl": Interval(cx.Gumbel(2), "theta"),
    "Gumbel(2), mpl, known margins": Interval(cx.Gumbel(2), "theta", known=True),
    "Clayton(2), mpl": Interval(cx.Clayton(2), "theta"),
    "Frank(5), itau": Interval(cx.Frank(5), "theta", "itau"),
    "Gaussian(0.6), irho": Interval(cx.Gaussian(0.6), "corr", "irho"),
    "t(0.5, 4), df, mpl": Interval(cx.StudentT(0.5, 4), "df", rows=3000),
    "BB1(1, 2), delta, mpl": Interval(cx.BB1(1, 2), "delta", rows=3000),
    "Joe(2) in 4 dimensions, mpl": Interval(cx.Joe(2, 4), "theta", rows=3000),
    "Gaussian in 4 dimensions, mpl": Interval(cx.Gaussian(np.asarray(cx.AR1(0.6, 4))), "corr"),
}
GUMBEL, FRANK, PRODUCT = cx.Gumbel(2), cx.Frank(5.7), cx.Independence()
SKEWED = cx.Tawn(0.5, 1, 4)
TESTS = {
    "fit, multiplier": Test(cx.gof_test, GUMBEL, FRANK, {"family": "gumbel"}),
    "fit, tie-aware bootstrap": Test(cx.gof_test, GUMBEL, FRANK, {"family": "gumbel"}, digits=1),
    "fit, Kendall process": Test(
        cx.gof_test, GUMBEL, FRANK, {"family": "gumbel", "statistic": "kendall"}
    ),
    "fit, Rosenblatt, 3 columns": Test(
        cx.gof_test, cx.Gumbel(2, 3), cx.Clayton(2, 3), {"family": "gumbel", "method": "itau"}
    ),
    "independence, permutation": Test(cx.independence_test, PRODUCT, cx.Frank(1.2), {}),
    "independence, multiplier": Test(cx.independence_test, PRODUCT, cx.Frank(0.5), {}, 2000),
    "exchangeability, randomisation": Test(cx.exchangeability_test, GUMBEL, SKEWED, {}),
    "exchangeability, multiplier": Test(cx.exchangeability_test, GUMBEL, SKEWED, {}, 2000),
    "radial symmetry, randomisation": Test(cx.radial_symmetry_test, FRANK, cx.Clayton(2), {}),
    "radial symmetry, multiplier": Test(cx.radial_symmetry_test, FRANK, GUMBEL, {}, 2000),
    "extreme-value dependence": Test(cx.extreme_value_test, GUMBEL, FRANK, {}, 1000),
}


def coverage(name: str, repetitions: int) -> float:
    return float(np.mean([INTERVALS[name].covers(seed) for seed in range(repetitions)]))


def rejections(name: str, under_null: bool, repetitions: int) -> float:
    test = TESTS[name]
    source = test.null if under_null else test.alternative
    return float(np.mean([test.rejects(source, seed) for seed in range(repetitions)]))


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 2000
    print("| 95% interval | rows | coverage |\n| --- | --- | --- |")
    for name, interval in INTERVALS.items():
        print(f"| {name} | {interval.rows} | {coverage(name, count):.1%} |", flush=True)
    print("\n| test at 5% | rows | null | level | alternative | power |\n" + "| --- " * 6 + "|")
    for name, test in TESTS.items():
        level, power = rejections(name, True, count // 5), rejections(name, False, count // 40)
        print(
            f"| {name} | {test.rows} | `{test.null!r}` | {level:.1%} "
            f"| `{test.alternative!r}` | {power:.0%} |",
            flush=True,
        )
