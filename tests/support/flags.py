"""For tests whose fits are meant to end on a hole or a spike, which comes with a warning."""

import pytest

allowing_flags = pytest.mark.filterwarnings("ignore:.*may not hold for new rows")
