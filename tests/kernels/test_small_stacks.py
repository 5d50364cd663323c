"""Threads with musl's default stack of 128 KB, as callers and as OpenMP's workers."""

import re
import textwrap

import pytest
from support.processes import PACKAGE, python

# A sanitizer enlarges every frame.
pytestmark = pytest.mark.resources

SCRIPT = """
import copy, faulthandler, os, pickle, sys, tempfile, threading, warnings
from concurrent.futures import ThreadPoolExecutor
import numpy as np, copulax as cx
sys.path.append("tests")
warnings.simplefilter("ignore")
def work():
    faulthandler.enable()
{work}
threading.stack_size(128 * 1024)
with ThreadPoolExecutor(1) as pool:
    found = pool.submit(lambda: list(work())).result()
for small, ordinary in zip(found, work(), strict=True):
    np.testing.assert_array_equal(small, ordinary)
print(len(found))
"""


def assert_same_on_a_small_stack(work):
    script = SCRIPT.format(work=textwrap.indent(textwrap.dedent(work), "    "))
    threads = {"OMP_STACKSIZE": "128K", "OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"}
    # Threads that spin while they wait would crawl on a busy machine.
    done = python(script, **threads, OMP_WAIT_POLICY="passive", OPENBLAS_THREAD_TIMEOUT="4")
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) > 0


@pytest.mark.kernels
def test_pair_kernels():
    """Wide cells far from the diagonal take the deepest path: an integral of integrals."""
    assert_same_on_a_small_stack("""
        from copulax._kernels.pair import Operation
        from support.cases import TYPICAL
        bounds = np.tile([[0.3], [0.6], [0.2], [0.5]], 1100)
        hard = [[1e-9, 1, 0, 0.9], [1, 1e-30, 0.5, 0], [1e-200, 0.9, 0, 0.3], [0.1, 1, 0, 0.9]]
        bounds[:, ::275] = np.transpose(hard)
        a, b = bounds[:2]
        for model in {type(model): model for model in reversed(TYPICAL)}.values():
            kernel = model._pair_kernel()
            yield model.sample(40_000, rng=1).sum()
            if kernel is None or not model._has_density():
                continue
            yield kernel.sensitivities(a, b)
            yield kernel.loglik(a, b)[0]
            yield kernel.loglik(*bounds)[0]
            yield kernel.row_gradients(*bounds)
            for operation in (Operation.LOGPDF, Operation.HFUNC1, Operation.HINV2):
                out = np.empty(len(a))
                kernel.map_cells(operation, *bounds, out)
                yield out
    """)


def test_the_main_jobs():
    assert_same_on_a_small_stack("""
        x = cx.Gumbel(2, 4).sample(20_000, rng=1)
        counts = np.floor(6 * x[:300])
        yield cx.kendall_tau(x)
        yield cx.select(x[:, :2]).best.loglik
        yield cx.fit(counts[:, :2], "bb7").stderr
        yield cx.gof_test(x[:200, :2], "gumbel", n_resamples=20, rng=1).pvalue
        yield cx.fit_vine(x[:500]).copula.sample(20_000, rng=1)
        yield cx.fit_vine(x[:2000], ["bb7"], method="joint").loglik
        many = cx.Gaussian(cx.AR1(0.5, 17)).sample(200, rng=1)
        yield cx.fit_vine(many, ["gaussian"], method="joint").loglik
        yield cx.fit_joint(counts[:, :2], "t").loglik
        wide = cx.Gaussian(cx.AR1(0.5, 110)).sample(400, rng=1)
        model = cx.fit(wide, "gaussian").copula
        yield model.partial_correlations()
        yield model.rosenblatt(wide)
    """)


def test_every_linear_system_avoids_the_threaded_lu():
    calls = re.compile(r"linalg\.(inv|solve|slogdet|det)\(")
    users = [path.name for path in PACKAGE.rglob("*.py") if calls.search(path.read_text("utf-8"))]
    assert users == ["linear.py"]
    assert_same_on_a_small_stack("""
        from copulax._numerics import linear
        for size in (0, 3, 64, 65, 131):
            general = np.random.default_rng(size).normal(size=(size, size))
            positive = general @ general.T + np.eye(size)
            right = np.random.default_rng(1).normal(size=(size, 400))
            for matrix in (general, positive, -positive, positive + np.triu(general, 1) / 9):
                for known in (right, right[:, 0]):
                    assert np.allclose(matrix @ linear.solve(matrix, known), known, 0, 1e-9)
                assert np.allclose(matrix @ linear.invert(matrix), np.eye(size), 0, 1e-9)
                found = linear.log_determinant(matrix)
                assert np.isclose(found, np.log(np.abs(np.linalg.eigvals(matrix))).sum())
                yield found
    """)


@pytest.mark.kernels
def test_the_deepest_nest():
    assert_same_on_a_small_stack("""
        tree = (4.0, [200, 201])
        for level in reversed(range(200)):
            tree = (2 + level / 100, [level, tree])
        model = cx.NestedArchimedean("clayton", tree)
        u = model.sample(100, rng=1)
        yield u
        yield model.logpdf(u[:2])
        yield model.tau()
        yield repr(model)
        assert pickle.loads(pickle.dumps(model)) == model == copy.deepcopy(model)
        with tempfile.TemporaryDirectory() as folder:
            cx.save(model, os.path.join(folder, "model.json"))
            assert cx.load(os.path.join(folder, "model.json")) == model
        try:
            cx.NestedArchimedean("clayton", (1, [202, tree]))
        except cx.ParameterError as error:
            assert "more than 200 levels" in str(error)
        else:
            raise AssertionError("a deeper tree was accepted")
    """)
