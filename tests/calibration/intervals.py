"""Intervals for one family's parameter, on untied data."""

from typing import NamedTuple

import numpy as np

import copulax as cx


class Interval(NamedTuple):
    truth: cx.Copula
    parameter: str
    method: str = "mpl"
    rows: int = 1000
    known: bool = False

    def covers(self, seed: int | np.random.Generator) -> bool:
        u = self.truth.sample(self.rows, rng=seed)
        result = cx.fit(u, type(self.truth), self.method, uniform="known" if self.known else False)
        low, high = result.confint()[self.parameter]
        true = np.asarray(self.truth.params[self.parameter])
        entry = (0, 1) if true.ndim else ()
        return bool(np.asarray(low)[entry] < true[entry] < np.asarray(high)[entry])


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
CELLS = [(name, interval.covers) for name, interval in INTERVALS.items()]


def coverage(name: str, repetitions: int) -> float:
    return float(np.mean([INTERVALS[name].covers(seed) for seed in range(repetitions)]))
