"""Selecting a pair copula from Parquet that is larger than the workers' memory."""

import contextlib
import logging
import threading
import time

import dask.dataframe as dd
import distributed
import psutil
import pytest
from harness import FINDINGS, THREADS, duration
from scipy import stats

import copulax as cx

ROWS, FILES, LIMIT = 10**8, 100, 10**9


@contextlib.contextmanager
def peak_memory(pids):
    """The most that any of these processes had resident, by looking 20 times a second."""
    peak, done = [0], threading.Event()

    def watch(processes):
        while not done.wait(0.05):
            peak[0] = max(peak[0], *(process.memory_info().rss for process in processes))

    watcher = threading.Thread(target=watch, args=([psutil.Process(pid) for pid in pids],))
    watcher.start()
    try:
        yield peak
    finally:
        done.set()
        watcher.join()


def test_selection(size, tmp_path, caplog):
    rows = size(size(ROWS)) * (1 if size(ROWS) == ROWS else 8)
    files = FILES if rows == ROWS else 2
    truth = cx.Joint(cx.Gumbel(2), [stats.expon(), stats.norm()])
    with (
        distributed.LocalCluster(
            n_workers=THREADS,
            threads_per_worker=1,
            memory_limit=LIMIT,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            local_directory=tmp_path / "spill",
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        draws = truth.sample(rows, rng=1, chunks=rows // files)
        dd.from_dask_array(draws, columns=["a", "b"]).to_parquet(tmp_path / "data")
        workers = client.run(lambda: psutil.Process().pid)
        caplog.set_level(logging.INFO, "copulax.passes")
        with peak_memory(workers.values()) as peak:
            start = time.time()
            best = cx.select(dd.read_parquet(tmp_path / "data")).best
            end = time.time()
        assert client.run(lambda: psutil.Process().pid) == workers, "a worker was restarted"
    assert (best.family, best.nobs) == ("gumbel", rows)
    assert best.params["theta"] == pytest.approx(2, abs=4 * best.stderr["theta"])
    steps = [r for r in caplog.records if r.name == "copulax.passes"]
    ranking = next(r.created for r in steps if "shuffles" in r.message)
    sums = [r for r in steps if "sum(s)" in r.message]
    FINDINGS.append(
        f"select on Dask, {rows:,} raw rows of Parquet: {duration(end - start)}, of which reading "
        f"{duration(ranking - start)}, ranking and sampling {duration(sums[0].created - ranking)}, "
        f"{len(sums)} passes {duration(end - sums[0].created)} for "
        f"{'+'.join(str(r.args[1]) for r in sums)} likelihoods; "
        f"peak memory of a worker {peak[0] / 1e6:.0f} MB (limit 1 GB)"
    )
