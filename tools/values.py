"""Write the results of every benchmark workload at a small size, or check them against a file.

The tests hold one machine's values to mpmath; this holds another machine's to those.
"""

import itertools
import sys
import warnings
from pathlib import Path

import numpy as np

import copulax as cx

sys.path.append(str(Path(__file__).resolve().parent.parent / "bench"))
from workloads import PAIRS, WORKLOADS

AXIS = [1e-300, 1e-40, 1e-9, 0.004, 0.3, 0.93, 1 - 1e-7, 1 - 2**-53]
TAILS = np.array(list(itertools.product(AXIS, AXIS)))


def numbers(result: object) -> np.ndarray:
    result = getattr(result, "best", result)
    scores = [getattr(result, name) for name in ("loglik", "statistic") if hasattr(result, name)]
    return np.ravel(scores or result)


def results() -> dict[str, np.ndarray]:
    found = {name: numbers(work.prepare(min(work.rows, 301))()) for name, work in WORKLOADS.items()}
    for name, model in PAIRS.items():
        for operation in ("cdf", "hfunc1", "hinv2", *["logpdf"] * model._has_density()):
            found[f"{name} {operation}, far tails"] = getattr(model.rotate(90), operation)(TAILS)
    # Enough rows for threads, and for several buckets of ranks.
    x = cx.Gumbel(2).sample(140_000, rng=1).round(6)
    return {**found, "many ranks": cx.pseudo_obs(x), "tau of many": cx.kendall_tau(x)}


if __name__ == "__main__":
    warnings.simplefilter("ignore", cx.CopulaWarning)
    action, path = sys.argv[1:]
    if action == "write":
        np.savez(path, **results())
    else:
        cx.show_config()
        expected, found = np.load(path), results()
        assert set(found) == set(expected)
        for name, values in found.items():
            floor = 1e-290 if "far tails" in name and "logpdf" not in name else 1e-9
            np.testing.assert_allclose(values, expected[name], 1e-8, floor, err_msg=name)
        print(f"{len(found)} results agree.")
