"""A mixture's weights are searched as shares, and reported as weights."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._core.types import Floats
from .parameter import Free


class Share(Free):
    """A weight, as a share of what the earlier weights of its mixture leave."""

    __slots__ = ()


def _later_shares(free: Sequence[Free]) -> Iterator[tuple[int, list[int]]]:
    """The place of each share but a mixture's first, and the places of those before it."""
    mixtures: dict[str, list[int]] = {}
    for k, parameter in enumerate(free):
        if isinstance(parameter, Share):
            earlier = mixtures.setdefault(parameter.name.rpartition("[")[0], [])
            if earlier:
                yield k, earlier.copy()
            earlier.append(k)


def reported_values(free: Sequence[Free], values: Sequence[float] | Floats) -> Floats:
    """These values of the free parameters, with each share turned into its weight."""
    searched = np.asarray(values, dtype=float)
    reported = searched.copy()
    for k, earlier in _later_shares(free):
        reported[k] *= np.prod(1 - searched[earlier])
    return reported


def as_reported(free: Sequence[Free]) -> list[Free]:
    values = reported_values(free, [p.value for p in free]).tolist()
    return [Free(p.name, x, p.span, p.scale) for p, x in zip(free, values, strict=True)]


def reported_changes(free: Sequence[Free], places: Sequence[int], changes: Floats) -> Floats:
    """The delta method, from a row of changes in each free parameter at these places."""
    values, rows = np.array([p.value for p in free]), {k: row for row, k in enumerate(places)}
    reported = changes.copy()
    for k, earlier in _later_shares(free):
        if k not in rows:
            continue
        reported[rows[k]] *= np.prod(1 - values[earlier])
        for j in rows.keys() & earlier:
            others = [i for i in earlier if i != j]
            reported[rows[k]] -= values[k] * np.prod(1 - values[others]) * changes[rows[j]]
    return reported
