import subprocess
import sys
from pathlib import Path

import copulax as cx

PROGRAM = """
import multiprocessing, sys, threading
import copulax as cx

sys.modules["ipykernel"] = sys
cx.select(cx.Frank(3).sample(50, rng=1), ["frank"])
assert "tqdm" in sys.modules
assert threading.active_count() == 1
multiprocessing.set_start_method("spawn")
"""


def test_a_bar_leaves_the_start_method_open_and_no_thread_behind():
    subprocess.run([sys.executable, "-c", PROGRAM], cwd=Path(cx.__file__).parent.parent, check=True)
