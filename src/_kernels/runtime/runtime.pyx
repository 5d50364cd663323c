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


def _text(path):
    try:
        with open(path, "rb") as file:
            return os.fsdecode(file.read())
    except OSError:
        return ""


def _group_folders(mount, group):
    """The folders of a control group and of its ancestors, each of which may set a limit."""
    parts = [part for part in group.split("/") if part]
    # A container may see the tree only from its own group down, yet be told the whole path.
    while parts and not os.path.isdir(f"{mount}/{parts[0]}"):
        del parts[0]
    return ["/".join([mount, *parts[:depth]]) for depth in range(len(parts) + 1)]


def cpu_quota(root="/sys/fs/cgroup", membership="/proc/self/cgroup"):
    """The CPUs that this process's control groups allow, rounded up; 0 without a limit."""
    # Version 2 has one tree, at the root. Version 1 has one for each list of controllers.
    groups = {"": "", "cpu": ""}
    for line in _text(membership).splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers:
            groups[""] = group
        elif "cpu" in controllers.split(","):
            groups["cpu"] = groups[controllers] = group
    limits = []
    for tree, group in groups.items():
        names = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if tree else ["cpu.max"]
        for folder in _group_folders(f"{root}/{tree}", group):
            limits.append(" ".join([_text(f"{folder}/{name}") for name in names]).split())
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
