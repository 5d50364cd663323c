"""Candidates for one column's margin, ranked by AIC."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..._core.errors import DataError
from ..._models.joint.margins import Margin, Marginal
from ..._numerics.tally import Tally
from ..._observations.recorded import Column
from .fitted import FittedMargin
from .judging import Judge
from .screening import screen_of
from .zeros import Fit

# The lead in AIC that outweighs a doubt.
_CLEAR_LEAD = 6


def name_of(margin: Any) -> str:
    """Of a margin or a recipe."""
    if isinstance(margin, Marginal):
        return str(getattr(margin, "name", None) or getattr(margin, "_kind", "as given"))
    if isinstance(margin, Margin):
        return str(margin.distribution.name)
    return str(getattr(margin, "name", margin))


def with_note(fitted: FittedMargin, note: str | None) -> FittedMargin:
    return fitted if note is None else fitted._replace(notes=(*fitted.notes, note))


class Choice(NamedTuple):
    """The others' notes say why each was passed over, if not for its AIC."""

    best: FittedMargin
    others: tuple[FittedMargin, ...] = ()
    # Why each candidate that has no fit has none.
    failures: Mapping[str, str] = {}


class Entry(NamedTuple):
    fitted: FittedMargin
    aic: float
    # What rules it out.
    fault: str | None = None
    # What makes it need a clear lead.
    doubt: str | None = None

    @property
    def standing(self) -> float:
        return self.aic + _CLEAR_LEAD if self.doubt else self.aic


class Contest:
    """Its entries' likelihoods must be of one kind. Only the winner is fitted to all the rows."""

    def __init__(self, column: Column, tally: Tally, fit: Fit) -> None:
        self.column, self.tally, self._fit = column, tally, fit
        self._screen, self._judge = screen_of(column, tally), Judge(column, tally)
        self.entries: list[Entry] = []
        self._failures: dict[str, str] = {}

    def attempt(self, recipe: Any) -> Entry | None:
        try:
            fitted = self._fit(recipe, self._screen)
        except DataError as error:
            self._failures[name_of(recipe)] = str(error)
            return None
        loglik = fitted.loglik(self._screen) * len(self.column.values) / len(self._screen.values)
        if not math.isfinite(loglik):
            self._failures[name_of(recipe)] = "some values have no finite likelihood."
            return None
        # One that does not converge is running off to a limit, which is no model to hand over.
        fault = self._judge.fault(fitted) if fitted.converged else "it did not converge"
        return Entry(fitted, 2 * fitted.nparams - 2 * loglik, fault)

    def _finished(self, entry: Entry) -> Entry:
        if self._screen is self.column:
            return entry
        try:
            fitted = self._fit(entry.fitted.recipe, self.column)
        except DataError:
            return entry._replace(fault="it cannot take every value")
        return entry._replace(
            fitted=fitted, fault=None if fitted.converged else "it did not converge"
        )

    def _passed_over(
        self, entries: Sequence[Entry], leading_aic: float
    ) -> tuple[FittedMargin, ...]:
        return tuple(
            with_note(
                entry.fitted, entry.fault or (entry.doubt if entry.aic < leading_aic else None)
            )
            for entry in sorted(entries, key=lambda entry: entry.aic)
        )

    def winner(self) -> Choice | None:
        """The best that has no fault."""
        entries = self.entries
        entries.sort(key=lambda entry: entry.standing)
        for k, entry in enumerate(entries):
            if entry.fault is None:
                entries[k] = entry = self._finished(entry)
            if entry.fault is None:
                others = self._passed_over(entries[:k] + entries[k + 1 :], entry.aic)
                return Choice(entry.fitted, others, self._failures)
        return None

    def fall_back_on(self, fitted: FittedMargin) -> Choice:
        others = self._passed_over(self.entries, math.inf)
        nearest = f" ({name_of(others[0].margin)} comes nearest)" if others else ""
        note = f"no family fits{nearest}, so the margin follows the sample"
        return Choice(with_note(fitted, note), others, self._failures)
