"""Threads, processes, randomness, interrupts and dispatch."""

import multiprocessing
import os
import pickle
import shutil
import subprocess
import sys
import textwrap
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl
from scipy import stats

import copulax as cx
from copulax._kernels import runtime, streams

PACKAGE = Path(cx.__file__).parent
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and POSIX signals")


def python(script, cwd=PACKAGE.parent, **environment):
    return subprocess.run(
        [sys.executable, "-c", textwrap.dedent(script)],
        cwd=cwd,
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
        timeout=120,
    )


def main_job(_=None):
    x = cx.StudentT(0.5, 4).sample(150_000, rng=1).round(4)
    selection = cx.select(x)
    return pickle.dumps(
        [
            [(r.params, r.loglik) for r in selection.results],
            selection.best.copula.sample(50_000, rng=2),
            *(f(x) for f in (cx.pseudo_obs, cx.kendall_tau, cx.spearman_rho, cx.kendall_scores)),
        ]
    )


@pytest.mark.kernels
def test_identical_bits_at_any_thread_count():
    results = set()
    for count in (1, 2, 4):
        with cx.threads(count):
            results.add(main_job())
    assert len(results) == 1


def test_calls_from_several_python_threads():
    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(main_job, range(3))) == {main_job()}


@pytest.mark.skipif(not runtime.has_openmp, reason="a serial build")
def test_thread_count_follows_its_controls():
    before = runtime.available_threads()
    with cx.threads(3):
        assert runtime.available_threads() == 3
    with threadpoolctl.threadpool_limits(1):
        assert runtime.available_threads() == 1
    assert runtime.available_threads() == before
    shown = python("import copulax; copulax.show_config()", OMP_NUM_THREADS="5").stdout
    assert shown.split()[-2:] == ["threads", "5"]


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, 0),
        ({"cpu.max": "max 100000"}, 0),
        ({"cpu.max": "150000 100000"}, 2),
        ({"a/cpu.max": "300000 100000", "a/b/cpu.max": "max 100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 0),
    ],
)
def test_cpu_quota(tmp_path, files, expected):
    for name, text in {"membership": "0::/a/b", **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert runtime.cpu_quota(str(tmp_path), str(tmp_path / "membership")) == expected


def test_seeds_and_generators():
    c, state = cx.Frank(3), np.random.get_state()[1].copy()  # noqa: NPY002
    generator = np.random.default_rng(1)
    assert (c.sample(9, rng=generator) != c.sample(9, rng=generator)).all()
    assert (c.sample(9) != c.sample(9)).all()
    np.testing.assert_array_equal(c.sample(9, rng=5), c.sample(1e5, rng=5)[:9])
    np.testing.assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002
    assert c.sample(0).shape == (0, 2)


def test_streams_are_numpys_sfc64():
    seeds = streams.draw_seeds(np.random.default_rng(1), 2)
    drawn = cx.Independence().sample(8192, rng=1).reshape(2, -1)
    for seed, values in zip(seeds, drawn, strict=True):
        bits = np.random.SFC64()
        bits.state = {**bits.state, "state": {"state": np.append(seed, np.uint64(1))}}
        expected = ((bits.random_raw(12 + 8192)[12:] >> 12) + 0.5) / 2**52
        np.testing.assert_array_equal(values, expected)


def test_quasi_random_draws():
    u = cx.Clayton(2).sample(4096, rng=stats.qmc.Sobol(2, scramble=False))
    assert 0 < u.min() <= u.max() < 1
    assert 12 * u.prod(axis=1).mean() - 3 == pytest.approx(cx.Clayton(2).rho(), abs=4e-3)


def use(result):
    return result.copula.logpdf([0.2, 0.3]), result.copula.sample(3, rng=1).tolist()


def test_results_travel_to_a_spawned_worker():
    results = cx.select(cx.Gumbel(2).sample(300, rng=1), "all").results
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert list(pool.map(use, results)) == list(map(use, results))


@posix
def test_a_forked_child_does_not_hang():
    done = python("""
        import multiprocessing, copulax as cx
        x = cx.Gumbel(2).sample(200_000, rng=1)
        def work(_):
            with cx.threads(2):
                return cx.fit(x, "gumbel").loglik
        first = work(0)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(pool.map(work, range(2)) == [first, first])
    """)
    assert done.stdout.strip() == "True", done.stderr


@posix
@pytest.mark.parametrize(
    "work",
    [
        "cx.StudentT(0.5, 3).cdf(np.broadcast_to(0.3, (10**8, 2)))",
        "cx.BB7(2, 2).sample(3 * 10**7)",
        "cx.select(x[:2_000_000, :2], 'all')",
        "cx.kendall_tau(x.reshape(-1, 400))",
        "cx.fit_vine(x.reshape(-1, 400)[:, :60])",
        "cx.fit_nested(x, 'joe', tree=[0, 1, [2, 3]])",
    ],
)
@pytest.mark.resources
def test_ctrl_c_is_prompt(work):
    done = python(f"""
        import signal, time, numpy as np, copulax as cx
        x = cx.Independence(4).sample(4_000_000, rng=1)
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, 0.4)
        start = time.thread_time()
        try:
            {work}
        except KeyboardInterrupt:
            print(time.thread_time() - start)
    """)
    # Processor time, which a busy machine does not stretch.
    assert float(done.stdout) < 1.6, done.stderr


@pytest.mark.kernels
def test_subnormals_survive():
    cx.Gumbel(2).logpdf([0.5, 0.5])
    assert np.float64(5e-324) * np.float64(2) > 0


def test_import_is_light():
    script = "import sys, copulax; print(*sys.modules)"
    assert not {"scipy.optimize", "scipy.stats", "tqdm"} & set(python(script).stdout.split())


def test_an_unknown_instruction_set_is_refused():
    assert "COPULAX_ISA=mmx is not available" in python("import copulax", COPULAX_ISA="mmx").stderr


def test_an_unbuilt_checkout_says_how_to_build(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "copulax", ignore=shutil.ignore_patterns("*.so", "*.pyd"))
    assert "make build" in python("import copulax", cwd=tmp_path).stderr


def test_one_new_model_from_several_python_threads():
    """Models build their kernels and tables on first use, which must not race."""
    u = cx.Independence(3).sample(3000, rng=1)

    def models():
        path = cx.VineStructure.dvine([0, 1, 2])
        pair = cx.Tawn(0.4, 0.9, 3)
        return [
            pair,
            cx.Vine(path, [pair, cx.BB7(2, 1), cx.StudentT(0.3, 2.7)]),
            cx.StudentT(cx.AR1(0.5, 3), 7.3),
            cx.Joe(2, 3),
            cx.EmpiricalCopula(u[:200, :2], "checkerboard"),
        ]

    def use_all(found):
        start.wait()
        points = [(model, u[:, : model.dim]) for model in found]
        return pickle.dumps([(m.inverse_rosenblatt(x), m.logpdf(x)) for m, x in points])

    start = threading.Barrier(1)
    expected, start, interval = use_all(models()), threading.Barrier(4), sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            for _ in range(3):
                assert set(pool.map(use_all, [models()] * 4)) == {expected}
    finally:
        sys.setswitchinterval(interval)


@pytest.mark.resources
@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space, as Linux counts it")
def test_a_failed_allocation_raises_memory_error():
    script = """
        import pickle, resource, numpy as np, copulax as cx
        x = cx.Gumbel(2, 3).sample(150_000, rng=1)
        tied = np.where(x < 0.9, 0, x)
        calls = [
            lambda: cx.pseudo_obs(tied), lambda: cx.kendall_tau(tied), lambda: cx.kendall_tau(x),
            lambda: cx.kendall_scores(tied[:, :2]), lambda: cx.Gumbel(2, 3).logpdf(x),
            lambda: cx.EmpiricalCopula(x[:, :2]).cdf(x[:, :2]),
            lambda: cx.fit(x[:, :2], "gumbel").loglik,
        ]
        free, messages = resource.RLIM_INFINITY, set()
        for call in calls:
            expected = call()
            for room in range(0, 10**8, 400_000):
                held = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
                resource.setrlimit(resource.RLIMIT_AS, (held + room, free))
                try:
                    found = call()
                    break
                except MemoryError as error:
                    messages.add(str(error))
                finally:
                    resource.setrlimit(resource.RLIMIT_AS, (free, free))
            assert room > 0 and np.array_equal(found, expected)
        print(*messages, sep="\\n")
    """
    # Freed memory goes straight back, so that each large allocation meets the limit.
    done = python(script, MALLOC_MMAP_THRESHOLD_="16384", MALLOC_ARENA_MAX="1", OMP_NUM_THREADS="2")
    assert done.returncode == 0, done.stderr
    for work in ("rank the data", "count concordant pairs", "count dominated rows"):
        assert f"not enough memory to {work}" in done.stdout
