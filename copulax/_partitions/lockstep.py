"""Lets several ordinary, blocking computations share each pass over the data."""

import contextvars
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, Future
from typing import Any, TypeVar

from .._core.parallel import OneCoreTask

T = TypeVar("T")
R = TypeVar("R")

_MOST_THREADS = 256


class Lockstep:
    """Each task runs on a thread until it asks a question. When all wait, one pass answers all."""

    def __init__(self, answer: Callable[[list[Any]], list[Any]]) -> None:
        self._answer, self._changed = answer, threading.Condition()
        self._waiting: list[tuple[Any, Future[Any]]] = []
        self._running, self._active, self._abandoned = 0, False, False

    def ask(self, question: Any) -> Any:
        if not self._active and not self._abandoned:
            return self._answer([question])[0]
        reply: Future[Any] = Future()
        with self._changed:
            if self._abandoned:
                raise CancelledError
            self._waiting.append((question, reply))
            self._running -= 1
            self._changed.notify_all()
        return reply.result()

    def map(self, function: Callable[[T], R], tasks: Iterable[T]) -> list[R]:
        """A task may call this too, and its own tasks then join the same passes."""
        outcomes: list[tuple[T, Future[R]]] = [(task, Future()) for task in tasks]
        pending, nested = iter(outcomes), self._active
        count = left = min(len(outcomes), _MOST_THREADS)
        finished = threading.Event()

        def work() -> None:
            nonlocal left
            for task, outcome in pending:
                try:
                    if self._abandoned:
                        raise CancelledError
                    outcome.set_result(OneCoreTask(function)(task))
                except BaseException as error:
                    outcome.set_exception(error)
            with self._changed:
                left -= 1
                # The last one hands its turn back to the task that started it.
                if not (nested and left == 0):
                    self._running -= 1
                if left == 0:
                    finished.set()
                self._changed.notify_all()

        if not outcomes:
            return []
        with self._changed:
            self._running += count - 1 if nested else count
            self._active = True
        try:
            for _ in range(count):
                # The context holds Dask's current client.
                context = contextvars.copy_context()
                threading.Thread(
                    target=context.run, args=(work,), name="copulax", daemon=True
                ).start()
            if nested:
                finished.wait()
            else:
                self._serve()
        except BaseException:
            self._abandon()
            raise
        self._active = nested
        return [outcome.result() for _, outcome in outcomes]

    def _serve(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: not self._running or self._abandoned)
                if self._abandoned:
                    raise RuntimeError("no more threads could be started")
                if not self._waiting:
                    return
            answers = self._answer([question for question, _ in self._waiting])
            with self._changed:
                replies, self._waiting, self._running = self._waiting, [], len(self._waiting)
            for (_, reply), answer in zip(replies, answers, strict=True):
                reply.set_result(answer)

    def _abandon(self) -> None:
        with self._changed:
            self._abandoned = True
            for _, reply in self._waiting:
                reply.cancel()
            self._changed.notify_all()
