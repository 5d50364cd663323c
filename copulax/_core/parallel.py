"""Independent tasks, on Python threads or on a user's executor."""

import contextlib
import copy
import importlib
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from .._kernels import runtime
from .errors import ParameterError

T = TypeVar("T")
R = TypeVar("R")


# Each batch carries the data to an executor once, so more would mostly add traffic.
_BATCHES = 32
# This brings the parts of SciPy that its other packages share.
SHARED_LIBRARIES = ("scipy.optimize",)


def _import_ahead(libraries: Sequence[str]) -> None:
    """Threads that enter one package by different modules at once can deadlock in its import."""
    for name in libraries:
        with contextlib.suppress(ImportError):  # a task that needs it will say so
            importlib.import_module(name)


class OneCoreTask:
    """A function for a scheduler or an executor, which gives it one core.

    An array that has crossed a network can start at any byte, and the kernels need aligned ones.
    The `libraries` are imported by the thread that makes or unpickles it, before it can run.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        arrived: bool = False,
        libraries: Sequence[str] = SHARED_LIBRARIES,
    ) -> None:
        _import_ahead(libraries)
        self.libraries = libraries
        self.function = copy.deepcopy(function) if arrived else function

    def __reduce__(self) -> tuple[Any, ...]:
        return OneCoreTask, (self.function, True, self.libraries)

    def __call__(self, *arguments: Any) -> Any:
        aligned = (
            x.copy("K") if isinstance(x, np.ndarray) and not x.flags.aligned else x
            for x in arguments
        )
        token = runtime.requested_threads.set(1)
        try:
            return self.function(*aligned)
        finally:
            runtime.requested_threads.reset(token)


class SharedProperty(Generic[R]):
    """A cached property that one thread computes while the others wait for it.

    From Python 3.12, `functools.cached_property` lets each of them compute it.
    """

    def __init__(self, compute: Callable[[Any], R]) -> None:
        self._compute, self._name = compute, compute.__name__

    def __get__(self, instance: Any, owner: type | None = None) -> R:
        if instance is None:
            return self  # type: ignore[return-value]
        known = vars(instance)
        with known.setdefault(f"_lock_of_{self._name}", threading.RLock()):
            if self._name not in known:
                known[self._name] = self._compute(instance)
        return known[self._name]  # type: ignore[no-any-return]


def check_executor(executor: Any) -> None:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise ParameterError(
            "executor must be a concurrent.futures executor, such as a Dask client's "
            f"get_executor(); got {executor!r}."
        )


def map_batches(function: Callable[[Any], Iterable[R]], tasks: Any, executor: Any) -> Iterator[R]:
    """The results of `function`, which takes a slice of the tasks, in order."""
    size = -(-len(tasks) // _BATCHES)
    futures = [
        executor.submit(OneCoreTask(function), tasks[first : first + size])
        for first in range(0, len(tasks), size)
    ]
    try:
        for future in futures:
            yield from future.result()
    finally:
        for future in futures:
            future.cancel()


def map_tasks(function: Callable[[T], R], tasks: Sequence[T], rows: int) -> Iterator[R]:
    """Results in order. Threads go over tasks where that pays, and else are left to the rows."""
    threads = runtime.available_threads()
    # With few rows the interpreter is the cost. With many, rows keep every thread busy, and
    # Ctrl-C need not wait for a task.
    if min(threads, len(tasks)) < 2 or not 3000 <= rows <= 200_000:
        yield from map(function, tasks)
        return
    from concurrent.futures import ThreadPoolExecutor

    _import_ahead(SHARED_LIBRARIES)
    each = max(threads // len(tasks), 1)
    pool = ThreadPoolExecutor(threads, initializer=runtime.requested_threads.set, initargs=(each,))
    try:
        yield from pool.map(function, tasks)
    finally:
        pool.shutdown(cancel_futures=True)
