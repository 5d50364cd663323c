"""Thread counts, and calls from several threads."""

import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import threadpoolctl
from support.processes import python

import copulax as cx
from copulax._kernels import runtime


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
