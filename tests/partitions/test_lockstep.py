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
        while True:
            start = lockstep.ask(start)

    lockstep, before = Lockstep(answer), set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        lockstep.map(lambda k: lockstep.map(count, [0, k]), [0, 1])
    for thread in set(threading.enumerate()) - before:
        if thread.name == "copulax":
            thread.join(10)
            assert not thread.is_alive()
