"""Run the tests marked `kernels` on each instruction set, with 2 threads and with 1.

Only those marked `threaded` run twice, since a kernel keeps small input on one thread anyway.
"""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

from copulax._kernels import usable_instruction_sets


def run(setting, *options):
    isa, threads = setting
    marks = "kernels" if threads > 1 else "kernels and threaded"
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-m", marks, "-p", "no:cacheprovider", *options],
        env={
            **os.environ,
            "COPULAX_ISA": isa,
            "OMP_NUM_THREADS": str(threads),
            "OMP_WAIT_POLICY": "passive",
            "OPENBLAS_NUM_THREADS": "1",
        },
        capture_output=True,
        text=True,
    )
    report = done.stdout + done.stderr if done.returncode else done.stdout.splitlines()[-1]
    print(f"{isa}, {threads} thread(s): {report}", flush=True)
    return done.returncode


if __name__ == "__main__":
    settings = [(isa, threads) for threads in (2, 1) for isa in usable_instruction_sets()]
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(os.cpu_count()) as pool:
        os.environ["COPULAX_TEST_REFERENCES"] = folder
        # The first run takes all the cores, so that each reference value is computed only once.
        failed = run(settings[0], "-n", "auto")
        sys.exit(any([failed, *pool.map(run, settings[1:])]))
