"""Run the tests marked `kernels` on each instruction set, at 1 and at 2 threads."""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

from copulax._kernels import usable_instruction_sets


def run(setting, *options):
    isa, threads = setting
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-m", "kernels", "-p", "no:cacheprovider", *options],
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
    settings = [(isa, threads) for isa in usable_instruction_sets() for threads in (1, 2)]
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(os.cpu_count()) as pool:
        os.environ["COPULAX_TEST_REFERENCES"] = folder
        # The first runs share the cores, so that each reference value is computed only once.
        failures = [run(setting, "-n", "auto") for setting in settings[:2]]
        sys.exit(any([*failures, *pool.map(run, settings[2:])]))
