"""The tests that allow refusals fail when there is nothing else."""

import pytest
from support.attempts import Attempts

import copulax as cx


def test_too_few_successes_of_one_kind_fail():
    attempts = Attempts()
    for theta in (2, 3, -1, -2):
        with attempts.or_refused("frank"):
            cx.Frank(theta)
        with attempts.or_refused("gumbel"):
            cx.Gumbel(theta)
    attempts.require(0.5)
    with pytest.raises(AssertionError, match="gumbel succeeded 2 of 4"):
        attempts.require(0.75)


def test_no_attempt_fails():
    with pytest.raises(AssertionError, match="nothing was tried"):
        Attempts().require(0.5)


def test_another_kind_of_refusal_is_an_error():
    with pytest.raises(cx.ParameterError), Attempts(cx.DataError).or_refused():
        cx.Gumbel(-1)
