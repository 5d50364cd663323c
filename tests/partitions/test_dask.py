"""The same answers from partitions on a real cluster as from memory."""

import contextlib
import functools
import gc
import json
import logging
import os
import pickle
import signal
import time
import warnings

import dask
import dask.array as da
import dask.dataframe as dd
import distributed
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.flags import allowing_flags
from support.vines import random_vine

import copulax as cx
from copulax._cli.main import main
from copulax._kernels import runtime
from copulax._observations.anywhere import observe_anywhere
from copulax._observations.prepare import DataOptions
from copulax._partitions import exchange, ranking, table

# One process then pays for the cluster.
pytestmark = pytest.mark.xdist_group("dask")
N = 30_000
PAIR = np.exp(cx.Gumbel(2).sample(N, rng=1))
CORR = np.array([[1, 0.6, 0.3, 0.2], [0.6, 1, 0.4, 0.3], [0.3, 0.4, 1, 0.5], [0.2, 0.3, 0.5, 1]])
FOUR = cx.StudentT(CORR, 5).sample(N, rng=2)


@pytest.fixture(scope="module")
def cluster():
    options = {"n_workers": 2, "threads_per_worker": 1, "silence_logs": logging.CRITICAL}
    private = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    # Some time after a loss, 15 s by default, a cluster closes for good any worker of that name
    # which is absent. That would be one that restarts slowly, or that the next test has killed.
    patient = {"distributed.deploy.lost-worker-timeout": "1 day"}
    with (
        dask.config.set(patient),
        distributed.LocalCluster(host="127.0.0.1", **private, **options) as started,
        distributed.Client(started, set_as_default=False) as connected,
    ):
        yield connected


@pytest.fixture
def client(cluster):
    with (
        dask.config.set({"scheduler": cluster, "dataframe.shuffle.method": "p2p"}),
        cluster.as_current(),
    ):
        yield cluster


@pytest.fixture
def passes(caplog):
    caplog.set_level(logging.INFO, "copulax.passes")
    return lambda: sum("sum(s)" in message for message in caplog.messages)


def split(values, parts=5):
    return da.from_array(values, chunks=(-(-len(values) // parts), -1)[: values.ndim])


def frame(values, parts=5):
    return dd.from_pandas(pd.DataFrame(values, columns=list("abcd")[: values.shape[1]]), parts)


def assert_same(found, expected):
    assert (found.family, found.nobs, found.converged) == (expected.family, expected.nobs, True)
    assert getattr(found.copula, "rotation", 0) == getattr(expected.copula, "rotation", 0)
    assert found.loglik == pytest.approx(expected.loglik, rel=1e-10, abs=1e-6)
    theirs = expected._estimates().values()
    for mine, other in zip(found._estimates().values(), theirs, strict=True):
        np.testing.assert_allclose(mine, other, rtol=1e-7, atol=1e-7)


def awkward_columns(n=6000):
    rng = np.random.default_rng(0)
    normal = rng.normal(size=n)
    return np.column_stack(
        [
            normal,
            np.sort(normal),
            normal.round(1),
            np.where(rng.random(n) < 0.9, 0.0, normal),
            rng.choice([-np.inf, -0.0, 0.0, 5e-324, np.inf], n),
            np.ones(n),
            np.where((np.arange(n) < 2500) | (rng.random(n) < 0.2), np.nan, normal.round(2)),
            np.full(n, np.nan),
        ]
    )


@pytest.mark.parametrize("ties", ["average", "min", "max"])
def test_ranks_are_exact(client, ties):
    x = awkward_columns()
    uneven = da.from_array(x, chunks=((1, 0, 2499, 3000, 500), -1))
    expected = stats.rankdata(x, ties, axis=0, nan_policy="omit") / ((x == x).sum(axis=0) + 1)
    np.testing.assert_array_equal(cx.pseudo_obs(uneven, ties, nan_policy="omit"), expected)


@pytest.mark.parametrize("equal", [False, True])
def test_weighted_ranks_outlive_the_blocks_that_they_came_from(client, equal):
    x, weights = PAIR.round(1), np.ones(N) if equal else np.random.default_rng(0).random(N)
    u = cx.pseudo_obs(frame(x), weights=split(weights, 3))
    np.testing.assert_allclose(u, cx.pseudo_obs(x, weights=weights), rtol=1e-12)


def test_random_ties_give_a_fair_permutation(client):
    x = awkward_columns()[:, 2:6]
    u = cx.pseudo_obs(split(x), "random", rng=1).compute()
    every_rank = np.arange(1, len(x) + 1) / (len(x) + 1)
    np.testing.assert_array_equal(np.sort(u, axis=0).T, np.tile(every_rank, (4, 1)))
    assert (cx.pseudo_obs(x, "min") <= u).all()
    assert (u <= cx.pseudo_obs(x, "max")).all()
    assert abs(cx.kendall_tau(u[:, 3], every_rank)) < 0.03
    with dask.config.set(scheduler="sync"):
        np.testing.assert_array_equal(cx.pseudo_obs(split(x), "random", rng=1), u)


def test_cells_and_weights_cross_the_network(client):
    x, weights = PAIR.round(1), np.random.default_rng(0).exponential(size=N)
    found = observe_anywhere(frame(x), DataOptions(discrete="auto", weights=split(weights, 3)))
    expected = observe_anywhere(x, DataOptions(discrete="auto", weights=weights))
    assert found.treatment == expected.treatment
    np.testing.assert_allclose(found.sample(N).block.packed(), expected.block.packed(), rtol=1e-12)


def test_other_shapes_without_a_cluster():
    x = PAIR[:500].round(2)
    for data in (frame(x), da.from_array(x, chunks=(200, 1)), split(x, 1)):
        np.testing.assert_array_equal(cx.pseudo_obs(data), cx.pseudo_obs(x))
    for vector in (frame(x)["a"], split(x[:, 0])):
        np.testing.assert_array_equal(cx.pseudo_obs(vector), cx.pseudo_obs(x[:, 0]))
    assert cx.pseudo_obs(split(x)[:0]).compute().shape == (0, 2)
    assert_same(cx.fit(split(PAIR[:500]), "gumbel"), cx.fit(PAIR[:500], "gumbel"))


def test_partitions_are_read_by_column_name():
    table = pd.DataFrame(PAIR[:500], columns=["a", "b"])
    parts = [table[:250], table[["b", "a"]][250:]]
    data = dd.from_map(lambda k: parts[k], [0, 1], meta=table[:0], enforce_metadata=False)
    np.testing.assert_array_equal(cx.pseudo_obs(data), cx.pseudo_obs(table))


def test_ties_in_a_small_partition_do_not_warn():
    x = np.vstack([PAIR[:1000].round(), PAIR[1000:]])
    uneven = da.from_array(x, chunks=((500, 500, N - 1000), -1))
    assert_same(cx.fit(uneven, "frank"), cx.fit(x, "frank"))


@allowing_flags
def test_a_client_that_is_only_current(cluster):
    u = cx.Clayton(-0.4).sample(12_000, rng=1)
    with cluster.as_current():
        found = cx.select(split(u), ["clayton", "frank"], uniform=True)
    assert_same(found.best, cx.fit(u, "clayton", uniform=True))


def test_no_bucket_takes_a_whole_column(monkeypatch):
    sizes, rank_bucket = [], ranking._rank_bucket

    def watched(ties, bucket, column):
        sizes.append(sum(packet[1] for packet in exchange.packets_of(bucket)[1]))
        return rank_bucket(ties, bucket, column)

    monkeypatch.setattr(ranking, "_rank_bucket", watched)
    x = awkward_columns(40_000)[:, :6]
    cx.pseudo_obs(split(x, 8)).compute()
    assert 0 < max(sizes) < 0.3 * len(x)


def test_selection_from_parquet(client, tmp_path, passes):
    frame(PAIR).to_parquet(tmp_path)
    found, expected = cx.select(dd.read_parquet(tmp_path), "all"), cx.select(PAIR, "all")
    assert found.best.columns == ("a", "b")
    others = {(r.family, r.copula.rotation): r for r in expected.results}
    for result in found.results:
        other = others[result.family, result.copula.rotation]
        if result.nparams <= 1 or result.family == "t":
            assert_same(result, other)
        # Some of these have a ridge, on which the parameters are not identified.
        assert result.loglik == pytest.approx(other.loglik, abs=1e-4)
    assert found.best.stderr == pytest.approx(expected.best.stderr)
    assert pickle.loads(pickle.dumps(found.best)) == found.best


@pytest.mark.parametrize(
    "copula", [cx.Gumbel(2), cx.Gumbel(2).rotate(90), cx.Frank(-1), cx.Clayton(-0.7)], ids=repr
)
@allowing_flags
def test_candidates_share_a_few_passes(copula, passes):
    u = copula.sample(200_000, rng=1)
    assert_same(cx.select(split(u), uniform=True).best, cx.select(u, uniform=True).best)
    assert passes() <= 8


@pytest.mark.parametrize(
    ("data", "family", "options"),
    [
        (PAIR, "t", {}),
        (PAIR, "bb1", {"fixed": {"theta": 0.3}, "rotation": 180}),
        (PAIR, "gumbel", {"method": "irho"}),
        (PAIR, cx.Mixture([cx.Gumbel(2), cx.Clayton(1)], [0.5, 0.5]), {}),
        (FOUR, "gaussian", {}),
        (FOUR, "gaussian", {"method": "irho"}),
        (FOUR, "t", {}),
        (FOUR, "t", {"structure": "ar1"}),
        (FOUR, "t", {"fixed": {"df": 4}}),
        (FOUR, "t", {"fixed": {"corr": CORR}}),
        (FOUR, "frank", {}),
    ],
)
def test_fits(client, data, family, options):
    u = cx.pseudo_obs(data)
    expected = cx.fit(u, family, uniform=True, **options)
    assert_same(cx.fit(split(u), family, uniform=True, **options), expected)


def test_missing_rows_are_left_out(client):
    x = PAIR.copy()
    x[:7000, 0] = x[::50, 1] = np.nan
    assert_same(
        cx.fit(frame(x), "gumbel", nan_policy="omit"), cx.fit(x, "gumbel", nan_policy="omit")
    )


@pytest.mark.parametrize("options", [{}, {"tau_rows": 2000, "truncation": 2}], ids=str)
def test_vines(client, passes, options):
    x = random_vine(4, 3).sample(N, rng=1)
    found, expected = cx.fit_vine(split(x), **options), cx.fit_vine(x, **options)
    assert found.copula.structure == expected.copula.structure
    for edge, fit in found.edges.items():
        assert_same(fit, expected.edges[edge])
    assert found.tau_rows == expected.tau_rows == options.get("tau_rows")
    assert ("taus of 2,000 of the rows" in str(found)) == bool(options)
    assert passes() <= 8 * found.copula.structure.truncation


def test_a_vine_says_that_it_subsampled_its_taus():
    u = random_vine(3, 3).sample(120_000, rng=1)
    found = cx.fit_vine(split(u), uniform=True)
    assert found.tau_rows == 100_000
    assert_same(found, cx.fit_vine(u, uniform=True))
    mixed = cx.Mixture([cx.Gumbel(2), cx.Frank(1)], [0.5, 0.5])
    vine = cx.Vine(found.copula.structure, [mixed, cx.Frank(1), cx.Frank(1)])
    assert_same(*(cx.fit_vine(x, refit=vine, uniform=True) for x in (split(u), u)))


def wait_for_replacement(client, lost):
    """Counting workers is not enough, since the scheduler may still count the lost one."""
    deadline = time.monotonic() + 300  # a hang, not a speed
    while len(set(client.nthreads()) - {lost}) < 2:
        assert time.monotonic() < deadline, "the lost worker was not replaced"
        time.sleep(0.05)


@pytest.mark.parametrize("moment", ["shuffle", "fit"])
def test_a_lost_worker_changes_nothing(client, monkeypatch, moment):
    expected, totals, stopped = cx.fit(split(PAIR), "t"), table.totals, {}

    def stop_a_holder():
        address, keys = max(client.has_what().items(), key=lambda item: len(item[1]))
        stopped[address] = keys
        os.kill(client.run(os.getpid, workers=[address])[address], signal.SIGKILL)

    def interrupted(blocks, questions):
        answers = totals(blocks, questions)
        if not stopped:
            stop_a_holder()
        return answers

    def interrupted_take(self, rows, take=table.Partitions.take):
        stop_a_holder()
        return take(self, rows)

    if moment == "fit":
        monkeypatch.setattr(table, "totals", interrupted)
    else:
        monkeypatch.setattr(table.Partitions, "take", interrupted_take)
    found = cx.fit(split(PAIR), "t")
    ((address, keys),) = stopped.items()
    assert keys
    assert (found.params, found.loglik) == (expected.params, expected.loglik)
    wait_for_replacement(client, address)


def never(block):
    raise AssertionError("computed")


UNTOUCHED = split(FOUR[:, :2]).map_blocks(never, meta=np.empty((0, 2)))


def test_densities_are_lazy(client):
    u, joint = FOUR[:, :2], cx.Joint(cx.Frank(3), [stats.expon(), stats.norm()])
    pair = cx.fit(pd.DataFrame(u, columns=["a", "b"]), "tawn").copula
    for call in (pair.logpdf, pair.cdf, pair.rosenblatt, joint.logpdf, joint.pdf, joint.cdf):
        assert call(UNTOUCHED).shape[0] == N
        np.testing.assert_array_equal(call(split(u)).compute(), call(u))
    np.testing.assert_array_equal(pair.logpdf(frame(u)[["b", "a"]]).compute(), pair.logpdf(u))
    vine = random_vine(4, 1)
    np.testing.assert_array_equal(vine.logpdf(split(FOUR)).compute(), vine.logpdf(FOUR))
    with pytest.raises(cx.DataError, match="shape"):
        vine.logpdf(UNTOUCHED)
    with pytest.raises(cx.NotSupportedError, match="no density"):
        cx.Comonotone().logpdf(UNTOUCHED)


FEW, MODEL = cx.Gumbel(2).sample(600, rng=3), cx.Gumbel(2)
WEIGHTS = np.arange(600) % 3 + 1.0


def after_the_temporaries_are_gone(client, lazy):
    gc.collect()
    # The scheduler hears of released futures before it hears of this one.
    client.submit(int, pure=False).result()
    return lazy.compute()


@pytest.mark.parametrize(
    ("lazy", "rows"),
    [
        (lambda: cx.pseudo_obs(split(FEW, 2)), cx.pseudo_obs(FEW)),
        (lambda: cx.pseudo_obs(frame(FEW, 2), "random", rng=1)[:9], cx.pseudo_obs(FEW)[:9]),
        (
            lambda: cx.pseudo_obs(frame(FEW, 2), weights=WEIGHTS),
            cx.pseudo_obs(FEW, weights=WEIGHTS),
        ),
        (lambda: dd.from_dask_array(cx.pseudo_obs(split(FEW, 2))), cx.pseudo_obs(FEW)),
        (lambda: (split(FEW) / 2).persist() * 2, FEW),
        (lambda: frame(FEW).persist().query("a > 0.5"), FEW[FEW[:, 0] > 0.5]),
        (lambda: MODEL.inverse_rosenblatt(MODEL.rosenblatt(split(FEW).persist())), FEW),
    ],
    ids=["ranks", "sliced", "weighted", "framed", "persisted", "filtered", "chained"],
)
def test_lazy_results_outlive_their_temporaries(client, lazy, rows):
    found = after_the_temporaries_are_gone(client, MODEL.logpdf(lazy()))
    np.testing.assert_allclose(found, MODEL.logpdf(rows), atol=1e-9)


def test_a_dropped_result_frees_the_cluster(client):
    gc.collect()
    client.submit(int, pure=False).result()
    before = set(client.futures)
    lazy = MODEL.logpdf(cx.pseudo_obs(split(FEW, 2)))
    held = set(client.futures) - before
    del lazy
    gc.collect()
    client.submit(int, pure=False).result()
    assert held
    assert not held & set(client.futures)


@pytest.mark.parametrize("on_a_cluster", [False, True])
def test_projected_and_filtered_parquet(request, tmp_path, on_a_cluster):
    table = pd.DataFrame(np.tile(FEW, 4), columns=list("abcdefgh"))
    table.loc[::7, "a"] = np.nan
    dd.from_pandas(table, 8).to_parquet(tmp_path)
    if on_a_cluster:
        request.getfixturevalue("client")
    narrow = dd.read_parquet(tmp_path)[["a", "b"]].dropna()
    assert len(narrow.to_delayed()) < narrow.npartitions
    for choose in (lambda x: x[["a", "b"]].dropna(), lambda x: x[x.a > 0.5][["c", "b"]]):
        lazy, rows = choose(dd.read_parquet(tmp_path)), choose(table)
        np.testing.assert_allclose(MODEL.logpdf(lazy).compute(), MODEL.logpdf(rows), atol=1e-12)
    np.testing.assert_array_equal(cx.pseudo_obs(narrow), cx.pseudo_obs(table[["a", "b"]].dropna()))


def test_only_our_shuffles_are_left_out_of_the_log(client, monkeypatch):
    log, lines = logging.getLogger("distributed.shuffle._scheduler_plugin"), []
    monkeypatch.setattr(log, "isEnabledFor", lambda level: level >= logging.WARNING)
    monkeypatch.setattr(log, "callHandlers", lambda record: lines.append(record.getMessage()))
    cx.pseudo_obs(split(FEW, 2)).compute()
    assert lines == []
    frame(FEW, 2).shuffle("a", force=True).to_delayed()[0].compute()
    assert "initialized" in lines[0]


def test_a_selection_ranks_twice_though_cached_properties_have_no_lock(monkeypatch, caplog):
    def as_from_python_3_12(self, instance, owner=None):
        if instance is None:
            return self
        vars(instance)[self.attrname] = value = self.func(instance)
        return value

    monkeypatch.setattr(functools.cached_property, "__get__", as_from_python_3_12)
    caplog.set_level(logging.INFO, "copulax.passes")
    options = {"families": ["gumbel", "frank", "gaussian"], "method": "irho", "ties": "max"}
    found = cx.select(split(FEW, 2), **options)
    # Once by the rule for ties, and once for the mid-ranks of Spearman's rho.
    assert sum("shuffles" in message for message in caplog.messages) == 2
    assert_same(found.best, cx.select(FEW, **options).best)


def test_the_temporary_directory_is_created(tmp_path):
    with dask.config.set({"temporary-directory": str(tmp_path / "not" / "yet")}):
        np.testing.assert_array_equal(cx.pseudo_obs(split(FEW, 2)), cx.pseudo_obs(FEW))


def test_draws_do_not_depend_on_the_cluster(client):
    vine = random_vine(4, 1)
    lazy = vine.sample(10_500, rng=1, chunks=2000)
    assert lazy.chunks == ((2000,) * 5 + (500,), (4,))
    draws = lazy.compute()
    again = vine.sample(10_500, rng=1, chunks=2000).compute(scheduler="sync")
    np.testing.assert_array_equal(draws, again)
    assert len(np.unique(draws[:, 0])) == len(draws)
    assert stats.kstest(vine.rosenblatt(draws).ravel(), "uniform").pvalue > 0.01
    assert vine.sample(10**10, chunks=10**7).shape == (10**10, 4)
    joint, held = cx.Joint(cx.Frank(3), [stats.expon(), stats.norm()]), np.linspace(1, 2, 50)
    np.testing.assert_array_equal(joint.sample(50, given={0: held}, chunks=20)[:, 0], held)


def test_tasks_use_one_thread(client):
    seen = cx.ExtremeValue(lambda t: 1 + 0 * t)._at_points(
        lambda u: np.full(len(u), runtime.available_threads(), float), split(FOUR[:, :2])
    )
    assert set(seen.compute()) == set(seen.compute(scheduler="threads")) == {1}


@pytest.mark.parametrize(
    "call",
    [
        lambda x: cx.fit(x, "gumbel", "itau"),
        lambda x: cx.select(x, criterion="kendall"),
        lambda x: cx.fit_vine(x, method="itau"),
        cx.kendall_tau,
        cx.spearman_rho,
        cx.kendall_scores,
        cx.EmpiricalCopula,
        cx.independence_test,
        cx.fit_joint,
        cx.estimate_pickands,
        lambda x: cx.kendall_tau(x[:, 0], x[:, 1]),
        lambda x: cx.fit({"a": x[:, 0], "b": x[:, 1]}, "gumbel"),
        lambda x: cx.fit([x[:, 0], x[:, 1]], "gumbel"),
        lambda x: cx.gof_test(dd.from_dask_array(x), "gumbel"),
        lambda x: cx.fit_nested(x, "gumbel"),
        lambda x: cx.Gumbel(2).prob(x, x),
        lambda x: cx.Gumbel(2).cdf(x, rng=1),
        lambda x: cx.plot.scatter(x),
    ],
)
def test_the_rest_is_refused_uncomputed(call):
    with pytest.raises(cx.NotSupportedError, match="Dask"):
        call(UNTOUCHED)


def test_clear_errors():
    u = split(FOUR[:5000, :2])
    result = cx.fit(u, "gumbel", uniform=True)
    for call in (
        lambda: cx.bootstrap(result),
        lambda: cx.vuong_test(result, result),
    ):
        with pytest.raises(cx.NotSupportedError, match="Dask"):
            call()
    gap = PAIR.copy()
    gap[[20_000, 29_000], 1] = np.nan
    for data, options, message in (
        (frame(gap), {}, "'b' has 2 missing value.*row 20000"),
        (frame(PAIR).assign(b=1), {}, "'b' is constant"),
        (frame(PAIR).assign(b="x"), {}, "'b' holds 'x'"),
        (frame(PAIR), {"uniform": True}, "strictly inside"),
        (split(PAIR)[:1], {}, "at least 2 complete rows"),
        (split(PAIR)[:, 0], {}, "at least 2 columns"),
        (da.ones((3, 3, 3)), {}, "must be a table"),
        (da.ones((3, 0)), {}, "must be a table"),
        (split(PAIR[:300].T, 1), {}, "must be a row"),
        (frame(PAIR)["a"].sum(), {}, "Dask array or data frame"),
        (dask.delayed(PAIR), {}, "Dask array or data frame"),
    ):
        with pytest.raises(cx.DataError, match=message):
            cx.fit(data, "gumbel", **options)
    with pytest.warns(cx.CopulaWarning, match="many ties"):
        cx.fit(split(PAIR.round()), "gumbel", discrete=False)
    with pytest.warns(cx.CopulaWarning, match="64-bit"):
        cx.pseudo_obs(split(2**60 + np.arange(9)))


def test_resampling_on_a_client(cluster):
    result, executor = cx.fit(PAIR[:300], "gumbel"), cluster.get_executor()
    local, remote = (cx.bootstrap(result, 20, rng=1, executor=e) for e in (None, executor))
    np.testing.assert_array_equal(local.samples["theta"], remote.samples["theta"])
    local, remote = (cx.gof_test(PAIR[:300], "gumbel", rng=1, executor=e) for e in (None, cluster))
    assert local.pvalue == remote.pvalue


def run_fit(capsys, *arguments):
    with warnings.catch_warnings(), contextlib.suppress(SystemExit):
        status = main(["fit", *map(str, arguments), "--json"])
    out, err = capsys.readouterr()
    return json.loads(out) if status == 0 else err


@pytest.mark.parametrize("where", ["threads", "scheduler", "workers"])
def test_the_command_reads_a_folder(cluster, tmp_path, capsys, where):
    prices = pd.DataFrame(np.exp((FOUR[:, :2] - 0.5).cumsum(axis=0) / 50), columns=["a", " b"])
    prices = prices.assign(id=range(N), label="x").mask(lambda t: t.index.to_series() % 999 == 5)
    prices.to_parquet(tmp_path / "whole.parquet")
    dd.from_pandas(prices, 12).to_parquet(tmp_path / "parts")
    (tmp_path / "parts" / "_SUCCESS").touch()
    options = ["--log-returns", "--missing", "omit"]
    extra = {
        "threads": ["--report", tmp_path / "report.html"],
        "scheduler": ["--scheduler", cluster.scheduler.address],
        "workers": ["--workers", 1, "--memory-limit", "1GB"],
    }[where]
    expected = run_fit(capsys, tmp_path / "whole.parquet", *options)
    found = run_fit(capsys, tmp_path / "parts", *options, *extra, "-o", tmp_path / "model.json")
    assert (found["nobs"], found["columns"]) == (expected["nobs"], ["a", "b"])
    assert found["params"] == pytest.approx(expected["params"], rel=1e-7)
    assert cx.load(tmp_path / "model.json").sample(3).shape == (3, 2)


def test_the_commands_errors(tmp_path, capsys):
    assert "no Parquet file" in run_fit(capsys, tmp_path)
    pd.DataFrame({"a": [1.5, 2, np.nan], "b": [3.5, 1, 2]}).to_parquet(tmp_path / "0.parquet")
    assert "--missing omit" in run_fit(capsys, tmp_path)
    assert "--gof does not apply" in run_fit(capsys, tmp_path, "--gof")
    assert "needs --workers" in run_fit(capsys, tmp_path, "--memory-limit", "1GB")
    assert "300MB" in run_fit(capsys, tmp_path, "--workers", 1, "--memory-limit", "lots")
    pd.DataFrame({"a": [1.5]}).to_parquet(tmp_path / "1.parquet")
    assert "1.parquet: it lacks the column 'b'" in run_fit(capsys, tmp_path)
    (tmp_path / "1.parquet").write_bytes(b"PAR1 cut short")
    assert "1.parquet: it is damaged" in run_fit(capsys, tmp_path)


def test_an_untidy_folder_loses_no_row_and_gains_no_column(tmp_path, capsys):
    table = pd.DataFrame(PAIR[:3000], columns=["a", "b"]).assign(id=range(3000))
    table.index = pd.Index(FOUR[:3000, 0], name="key")
    folder = tmp_path / "data"
    for name in ("data/_year=1", "data/_temporary", "elsewhere"):
        (tmp_path / name).mkdir(parents=True)
    (folder / "link").symlink_to(tmp_path / "elsewhere")
    (folder / "loop").symlink_to(folder)
    table.iloc[:2].assign(b=None).to_parquet(folder / "0.parquet")
    pd.DataFrame().to_parquet(folder / "1.parquet")
    table.iloc[2:1000].to_parquet(folder / "_year=1" / "0.parquet")
    table.iloc[:9].to_parquet(folder / "_temporary" / "0.parquet")
    table.iloc[1000:].astype({"a": str}).to_parquet(tmp_path / "elsewhere" / "0.parquet")
    found = run_fit(capsys, folder, "--missing", "omit", "--families", "gumbel")
    assert (found["nobs"], found["columns"]) == (2998, ["a", "b"])
    assert found["params"] == pytest.approx(cx.fit(PAIR[2:3000], "gumbel").params)
    table.iloc[:9].assign(a=["x", *"12345678"]).to_parquet(folder / "z.parquet")
    assert "z.parquet: row 1 has 'x' in column 'a'" in run_fit(capsys, folder)
