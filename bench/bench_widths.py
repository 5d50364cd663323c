"""The main races on each instruction set: the ratio to the fastest peer, and to a floor.

The name puts this after the races, whose peers' times it reuses.
"""

import json
import os
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pythran
from harness import FINDINGS, OURS, RACES, THREADS, best_time, duration

from copulax._kernels import usable_instruction_sets

HERE = Path(__file__).parent
FLAGS = {
    "baseline": [],
    "avx2": ["-mavx2", "-mfma"],
    "avx512": ["-mavx2", "-mfma", *(f"-mavx512{part}" for part in ("f", "dq", "bw", "vl", "cd"))],
}
# The exp and log calls in each default family's log density.
GAUSSIAN, T, CLAYTON, GUMBEL, FRANK, JOE = 2, 6, 5, 7, 4, 6
ROTATED, H_FUNCTION = CLAYTON + GUMBEL + JOE, 6
EDGE = GAUSSIAN + FRANK + 2 * ROTATED + 2 * H_FUNCTION
# For each row of input: the exp and log calls of one pass, and the bytes that it must move.
FLOORS = {
    "Kendall's tau, 1e6 raw rows": (0, 16),
    "pseudo-observations, 1e6 x 2": (0, 32),
    "Gumbel logpdf, 1e6": (GUMBEL, 24),
    "t logpdf, 1e6": (T, 24),
    "Frank draws, 1e6": (4, 16),
    "Gumbel draws, 1e6": (9, 16),
    "Gumbel fit, 1e6": (GUMBEL, 16),
    "Clayton fit, 1e6": (CLAYTON, 16),
    "t fit, 1e6": (T, 16),
    "select among seven, 1e6": (GAUSSIAN + T + FRANK + 4 * ROTATED, 16),
    "vine selection, 20,000 x 10, seven": (45 * (EDGE + T), 80),
    "the same without t": (45 * EDGE, 80),
    "100,000 draws of that vine": ((45 + 36) * H_FUNCTION, 80),
    "t fit, 20,000 x 20": (2 * 20, 160),
    "multiplier test, 4,000 rows, 1,000 resamples": (0, 8 * 1000),
}


def vector_math(isa, folder):
    """Nanoseconds for each value on one core: {function: (ours, xsimd's)}."""
    includes = [f"-I{HERE.parent / 'src/_kernels/simd'}", f"-I{pythran.__path__[0]}"]
    compiler = [
        os.environ.get("CXX", "c++"),
        "-O2",
        "-std=c++17",
        "-ffp-contract=fast",
        *FLAGS[isa],
    ]
    subprocess.run([*compiler, *includes, HERE / "vector_math.cpp", "-o", folder / isa], check=True)
    printed = subprocess.check_output([folder / isa], text=True)
    rows = re.findall(r"(\w+) +ours +(\S+) ns +xsimd +(\S+)", printed)
    return {name: (float(ours), float(theirs)) for name, ours, theirs in rows}


def bytes_per_second():
    """Read plus written, by all threads, on as much data as a race has."""
    source, target = np.ones((2, THREADS, 2 * 10**6 // THREADS))
    with ThreadPoolExecutor(THREADS) as pool:
        return 2 * source.nbytes / best_time(lambda: list(pool.map(np.copyto, target, source)), 0.3)


def our_times(isa):
    environment = {**os.environ, "COPULAX_ISA": isa, "PYTHONPATH": str(HERE.parent)}
    return json.loads(subprocess.check_output([sys.executable, __file__], env=environment))


def floored_races():
    import bench_inference, bench_many, bench_pairs, bench_vines  # noqa: E401, F401, I001

    by_title = {race.title: race for race in RACES}
    return [by_title[title] for title in FLOORS]


def test_each_instruction_set(size, tmp_path):
    races, quick = floored_races(), size(10**6) < 10**6
    sets, bandwidth = usable_instruction_sets()[: 1 if quick else None], bytes_per_second()
    maths = {isa: vector_math(isa, tmp_path) for isa in sets}
    assert all(min(found["exp"] + found["log"]) > 0 for found in maths.values())
    if quick:
        return
    times = {isa: our_times(isa) for isa in sets}
    rule = "| --- " * (len(sets) + 1) + "|"
    FINDINGS.extend(
        ["", f"| time, ratio to the peer, ratio to the floor | {' | '.join(sets)} |", rule]
    )
    for race in races:
        (calls, moved), cells = FLOORS[race.title], []
        peers = [seconds for name, seconds in race.seconds.items() if name != OURS]
        for isa in sets:
            ours, call = times[isa][race.title], (maths[isa]["exp"][0] + maths[isa]["log"][0]) / 2e9
            floor = race.rows * max(calls * call / THREADS, moved / bandwidth)
            lead = f"{min(peers) / ours:.3g}x" if peers else "-"
            cells.append(f"{duration(ours)}, {lead}, {ours / floor:.1f}")
        FINDINGS.append(f"| {race.title} | {' | '.join(cells)} |")
    FINDINGS.extend(["", f"| ns for each value, ours / xsimd's | {' | '.join(sets)} |", rule])
    for name in maths[sets[0]]:
        cells = ["{:.2f} / {:.2f}".format(*maths[isa][name]) for isa in sets]
        FINDINGS.append(f"| {name} | {' | '.join(cells)} |")
    FINDINGS.append(f"memory bandwidth: {bandwidth / 1e9:.0f} GB/s")


if __name__ == "__main__":
    found = {}
    for race in floored_races():
        call = race.entrants[OURS](race.make(race.rows))
        time.sleep(0.2)
        found[race.title] = best_time(call)
    print(json.dumps(found))
