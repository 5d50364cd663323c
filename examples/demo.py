"""Topçu and Arslan's experiment at a million rows: find a Gumbel(3.5) behind Weibull margins."""

import contextlib
import time
from collections.abc import Iterator

import numpy as np

import copulax as cx

ROWS = 10**6
timings = {}


@contextlib.contextmanager
def timed(step: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    timings[step] = time.perf_counter() - start


cx.show_config()
# SciPy's optimisers load on first use, which is no part of what is being timed.
cx.select(cx.Gumbel(3.5).sample(100, rng=0))

with timed("draw from Gumbel(3.5)"):
    u = cx.Gumbel(3.5).sample(ROWS, rng=2012)
data = 2 * np.sqrt(-np.log1p(-u))  # Weibull margins with shape 2 and scale 2

with timed("Kendall's tau"):
    tau = cx.kendall_tau(data[:, 0], data[:, 1])
print(f"\nKendall's tau is {tau:.4f}; the model's is {cx.Gumbel(3.5).tau():.4f}.\n")

with timed("rank and select by K_n, as in the paper"):
    by_kendall = cx.select(
        data,
        ["gumbel", "clayton", "frank"],
        "kendall",
        distance="dKn",
        convention="inclusive",
        rotations=False,
    )
print(by_kendall, end="\n\n")

with timed("rank and select by AIC, 16 candidates"):
    by_aic = cx.select(data)
print(by_aic, by_aic.best, sep="\n\n", end="\n\n")

with timed("draw from the chosen model"):
    draws = by_aic.best.copula.sample(ROWS, rng=1)

print(f"Timings at {len(draws):,} rows")
for step, seconds in timings.items():
    print(f"  {step:<42}{seconds * 1e3:7.0f} ms")
