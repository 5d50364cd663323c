"""What the Hypothesis tests share. They are seeded, so a failure repeats."""

import os

import numpy as np
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

# COPULAX_TEST_EFFORT=20 searches twenty times as long.
EFFORT = int(os.environ.get("COPULAX_TEST_EFFORT", "1"))


def examples(count):
    return settings(
        max_examples=count * EFFORT,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.explicit, Phase.generate],
        suppress_health_check=list(HealthCheck),
    )


EDGES = [0.0, -0.0, 5e-324, 1e-310, 1e-300, 1e-17, 0.5, 1 - 2.0**-53, 1.0]
probabilities = st.floats(0, 1) | st.sampled_from([*EDGES, np.nan])
numbers = (
    st.floats()
    | st.floats(-1, 1)
    | st.floats(1, 60)
    | st.sampled_from([*EDGES, -1.0, -1 + 2.0**-53, 1 + 2.0**-52, 0.01, 2.0, 1e6, 3e7, 1e15])
)


def tables(elements, rows, columns):
    return arrays(np.float64, st.tuples(rows, columns), elements=elements, fill=st.nothing())
