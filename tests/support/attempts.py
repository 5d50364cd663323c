"""Calls that may be refused, as long as enough of them are not."""

import collections
import contextlib
import warnings

import copulax as cx


class Attempts:
    """Counts the successes of each kind of call, over all the examples of a test."""

    def __init__(self, refusal=cx.CopulaError):
        self.refusal = refusal
        self.tried = collections.Counter()
        self.succeeded = collections.Counter()

    @contextlib.contextmanager
    def or_refused(self, kind="the call"):
        self.tried[kind] += 1
        message = None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cx.CopulaWarning)
            try:
                yield
            except self.refusal as error:
                message = str(error)
        if message is None:
            self.succeeded[kind] += 1
        else:
            assert len(message.split()) > 3, f"{message!r} explains nothing"

    def require(self, share):
        """Each kind of call succeeded at least this share of the times."""
        assert self.tried, "nothing was tried"
        for kind, count in self.tried.items():
            successes = self.succeeded[kind]
            assert successes >= share * count, f"{kind} succeeded {successes} of {count} times"
