"""Tasks as a worker receives them."""

import functools
import pickle
import subprocess
import sys

import cloudpickle
import numpy as np

from copulax._core.parallel import OneCoreTask


def test_arrays_that_arrive_unaligned_are_aligned_for_the_kernels():
    def shifted(buffer):
        return memoryview(b"\0" + bytes(buffer))[1:]

    def alignment(held, given):
        return held.flags.aligned, given.flags.aligned, held.tolist(), given.tolist()

    x, buffers = np.arange(3.0), []
    sent = OneCoreTask(functools.partial(alignment, x)), x
    header = cloudpickle.dumps(sent, protocol=5, buffer_callback=buffers.append)
    task, given = pickle.loads(header, buffers=map(shifted, buffers))
    assert not given.flags.aligned
    assert task(given) == (True, True, [0, 1, 2], [0, 1, 2])


def test_a_task_imports_its_libraries_when_it_arrives_and_not_in_its_threads():
    task = OneCoreTask(abs, libraries=("colorsys", "not_installed"))
    code = "import pickle, sys; pickle.load(sys.stdin.buffer); assert 'colorsys' in sys.modules"
    subprocess.run([sys.executable, "-c", code], input=pickle.dumps(task), check=True)
