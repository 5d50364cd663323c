"""Threads that share their passes over the partitions."""

import threading

import pytest

from copulax._partitions.lockstep import Lockstep


def test_a_failed_pass_leaves_no_thread_waiting():
    def answer(questions):
        if 3 in questions:
            raise KeyboardInterrupt
        return [q + 1 for q in questions]

    def count(start):
        workers.add(threading.current_thread())
        while True:
            start = lockstep.ask(start)

    lockstep, workers = Lockstep(answer), set()
    with pytest.raises(KeyboardInterrupt):
        lockstep.map(lambda k: lockstep.map(count, [0, k]), [0, 1])
    workers.discard(threading.current_thread())
    assert workers
    for thread in workers:
        thread.join(10)
        assert not thread.is_alive()
