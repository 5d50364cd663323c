"""Results that a release pickled open, and can still give standard errors and refit."""

import pickle

import pytest
from support.released_results import figures
from support.releases import assert_same_figures, recorded

# Standard errors and resamples come from searches and differences, which may be done another way.
OPTIMISER = 1e-4


@pytest.mark.parametrize(("name", "content", "expected"), recorded("results"))
def test_gives_the_released_figures(name, content, expected):
    assert_same_figures(figures(pickle.loads(content)), expected, OPTIMISER, name)
