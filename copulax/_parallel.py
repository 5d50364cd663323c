"""Independent tasks on Python threads. The kernels release the GIL, so they overlap."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from ._kernels import runtime

T = TypeVar("T")
R = TypeVar("R")


def map_tasks(function: Callable[[T], R], tasks: Sequence[T], rows: int) -> Iterator[R]:
    """Results in order. Threads go over tasks where that pays, and else are left to the rows."""
    threads = runtime.available_threads()
    # With few rows the interpreter is the cost. With many, rows keep every thread busy, and
    # Ctrl-C need not wait for a task.
    if min(threads, len(tasks)) < 2 or not 3000 <= rows <= 200_000:
        yield from map(function, tasks)
        return
    from concurrent.futures import ThreadPoolExecutor

    each = max(threads // len(tasks), 1)
    pool = ThreadPoolExecutor(threads, initializer=runtime.requested_threads.set, initargs=(each,))
    try:
        yield from pool.map(function, tasks)
    finally:
        pool.shutdown(cancel_futures=True)
