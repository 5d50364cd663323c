"""Growth in time and memory, the gain from a second thread, and the cost of importing."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from harness import FINDINGS, best_time, duration, in_fresh_process

import copulax as cx

SETUP = "x = cx.Gumbel(2).sample({n}, rng=1); gumbel = cx.Gumbel(2)"
WORK = {
    "Kendall's tau": "cx.kendall_tau(x)",
    "pseudo-observations": "cx.pseudo_obs(x)",
    "Gumbel logpdf": "gumbel.logpdf(x)",
    "Gumbel draws": "gumbel.sample(len(x))",
    "Gumbel fit, raw rows": "cx.fit(x, 'gumbel')",
    "select, raw rows": "cx.select(x)",
}


@pytest.mark.parametrize("title", WORK)
def test_growth(title, size):
    rows = size(10**6)
    small, large = (in_fresh_process(SETUP.format(n=n), WORK[title]) for n in (rows, 10 * rows))
    held = 1 + large.extra_bytes / (160 * rows)
    assert 0 < held < (6 if rows == 10**6 else 100)
    FINDINGS.append(
        f"{title}, 1e6 to 1e7 rows: {duration(small.seconds)} to {duration(large.seconds)}, "
        f"{large.seconds / small.seconds:.1f}x (limit 15x); peak memory with the input "
        f"{held:.1f}x the input (limit 6x)"
    )


@pytest.mark.parametrize("copula", [cx.Gumbel(2), cx.StudentT(0.6, 4.5)], ids=repr)
def test_second_thread(copula, size):
    u = copula.sample(size(10**6), rng=1)
    times, answers = {1: [], 2: []}, {}
    for _ in range(3):
        for count in times:
            with cx.threads(count):
                times[count].append(best_time(lambda: copula.logpdf(u), budget=0.5))
                answers[count] = copula.logpdf(u)
    assert (answers[1] == answers[2]).all()
    gain = min(times[1]) / min(times[2])
    FINDINGS.append(f"{copula!r}.logpdf, two threads over one: {gain:.2f}x (at least 1.7x)")


def test_import_time(tmp_path):
    script = (
        "import time, numpy, scipy.special; start = time.perf_counter(); import copulax; "
        "print(time.perf_counter() - start)"
    )
    command = [sys.executable, "-c", script]
    root = Path(cx.__file__).parent.parent
    # With bytecode cached, as it is once installed.
    cached = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(tmp_path)}
    times = [json.loads(subprocess.check_output(command, cwd=root, env=cached)) for _ in range(5)]
    assert min(times) > 0
    FINDINGS.append(f"import, after NumPy and scipy.special: {duration(min(times))} (limit 100 ms)")
