"""The command's reading of a CSV, against Arrow's reading of the same file."""

import functools
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
from harness import FINDINGS, OURS, THREADS, Race, entries, in_fresh_process, run

from copulax._files.tables.reading import read_table
from copulax._files.tables.sheet import Reading

ROWS = 10**7
FOLDER = tempfile.TemporaryDirectory()


def written(n, untidy=False):
    """An untidy file has times, a word, gaps and Windows' line ends."""
    rng, path = np.random.default_rng(1), Path(FOLDER.name, "table.csv")
    columns = {
        name: pa.array(rng.normal(size=n), mask=rng.random(n) < 0.05 if untidy else None)
        for name in "ab"
    }
    if untidy:
        columns["time"] = pa.array(np.arange(n), pa.timestamp("s"))
        columns["site"] = pa.array(["upper", "lower"]).take(np.arange(n) % 2)
    pyarrow.csv.write_csv(pa.table(columns), path)
    if untidy:
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    return str(path)


def ours(path):
    return lambda: read_table(path, Reading()).variables


def arrow(path):
    pa.set_cpu_count(THREADS)
    return lambda: pyarrow.csv.read_csv(path)


def same_numbers(ours, theirs, _):
    for name in "ab":
        np.testing.assert_array_equal(ours[name], np.asarray(theirs[name]))


ENTRANTS = {OURS: ours, "pyarrow.csv.read_csv": arrow}
UNTIDY = functools.partial(written, untidy=True)


@entries(
    Race("reading a plain CSV, 1e7 x 2", ROWS, written, same_numbers, ENTRANTS, 0.5),
    Race("reading a CSV with times, words and gaps", ROWS, UNTIDY, same_numbers, ENTRANTS, 0.5),
)
def test_race(benchmark, race, name, size):
    run(benchmark, race, name, size)


def test_memory(size):
    n = size(ROWS)
    setup = "import pandas; from copulax._files.tables.reading import Reading, read_table"
    cost = in_fresh_process(setup, f"read_table({written(n)!r}, Reading())")
    FINDINGS.append(
        f"Reading {16 * n / 1e6:.0f} MB of numbers took {cost.extra_bytes / 1e6:.0f} MB."
    )
