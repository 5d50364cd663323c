"""Dask logs the start and the end of each shuffle as a warning. Those of ours are left out.

A failure or a restart is still logged, as is all about the user's own shuffles. A scheduler in
another process keeps its whole log.
"""

import logging
from collections.abc import Iterable

_LOGGER = "distributed.shuffle._scheduler_plugin"
_ROUTINE = ("Shuffle %s initialized by task", "Shuffle %s deactivated due to stimulus")
# A shuffle's graph has one key of this form, which ends in the name that the log gives it.
_BARRIER = "shuffle-barrier-"
_OURS: set[str] = set()


def _is_of_interest(record: logging.LogRecord) -> bool:
    if not (isinstance(record.args, tuple) and record.args):
        return True
    return not (str(record.msg).startswith(_ROUTINE) and str(record.args[0]) in _OURS)


def hush_shuffles(keys: Iterable[object]) -> None:
    """Leave out the routine lines of the shuffles in the graph that has these keys."""
    for key in keys:
        if isinstance(key, str) and key.startswith(_BARRIER):
            _OURS.add(key.removeprefix(_BARRIER))
            logging.getLogger(_LOGGER).addFilter(_is_of_interest)
