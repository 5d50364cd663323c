"""What the machine offers: instruction sets, and the one place that decides a thread count."""

from cpython.exc cimport PyErr_CheckSignals

import contextvars
import math
import os

cdef extern from "platform.hpp" namespace "cx" nogil:
    const bint HAS_OPENMP
    const char* COMPILER
    int openmp_threads()
    bint supports_avx2()
    bint supports_avx512()

# Waking a thread costs some microseconds, so each must have at least this much to do.
cdef double NANOSECONDS_PER_THREAD = 40_000

requested_threads = contextvars.ContextVar("copulax_threads", default=0)
has_openmp = HAS_OPENMP
compiler = COMPILER.decode()

cdef bint forked = False


def supported_instruction_sets():
    """The instruction sets that this CPU and operating system can run, widest first."""
    return ["avx512"] * supports_avx512() + ["avx2"] * supports_avx2() + ["baseline"]


def _words(path):
    try:
        with open(path) as file:
            return file.read().split()
    except OSError:
        return []


def cpu_quota(root="/sys/fs/cgroup", membership="/proc/self/cgroup"):
    """The CPUs that this process's control groups allow, rounded up; 0 without a limit."""
    limits = [_words(f"{root}/cpu/cpu.cfs_quota_us") + _words(f"{root}/cpu/cpu.cfs_period_us")]
    group = next((line[3:] for line in _words(membership) if line.startswith("0::")), "")
    parts = [part for part in group.split("/") if part]
    for depth in range(len(parts) + 1):
        limits.append(_words("/".join([root, *parts[:depth], "cpu.max"])))
    quotas = [
        math.ceil(int(limit[0]) / int(limit[1]))
        for limit in limits
        if len(limit) == 2 and limit[0].isdigit()
    ]
    return min(quotas, default=0)


cdef int quota = 0 if "OMP_NUM_THREADS" in os.environ else cpu_quota()


def _note_fork():
    global forked
    forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def available_threads():
    """The most threads that a call made now would use."""
    # libgomp hangs in a child that was forked after its threads ran.
    if forked or not HAS_OPENMP:
        return 1
    return requested_threads.get() or min(openmp_threads(), quota or openmp_threads())


cdef int threads_for(double nanoseconds) except -1:
    if nanoseconds < 2 * NANOSECONDS_PER_THREAD:
        return 1
    return <int>min(<double>available_threads(), nanoseconds / NANOSECONDS_PER_THREAD)


cdef int check_interrupt() except -1:
    return PyErr_CheckSignals()
