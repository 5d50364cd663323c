"""`bootstrap`."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .._core.display import Displayed, Report, describe_measure
from .._core.errors import CopulaError, DataError, ParameterError, check_real, warn
from .._core.types import Floats
from .intervals import against_bias, normal_interval
from .resampling import Resamples


def tail_share(level: float) -> float:
    if not 0 < check_real("level", level) < 1:
        raise ParameterError(f"level must lie in (0, 1), such as 0.95; got {level!r}.")
    return (1 - level) / 2


def _plain(value: Any) -> Any:
    return float(value) if np.ndim(value) == 0 else value


@dataclass(frozen=True, repr=False, eq=False)
class BootstrapResult(Displayed):
    """`samples` holds each parameter's estimates, one for each resample."""

    samples: Mapping[str, Floats]
    # How far they lie from the truth where ranks bias a fit, and bias its resamples once more.
    _bias: Mapping[str, Any] | None = None
    # Estimates and errors by formula, where a fit rests on the few rows that lie off a diagonal of
    # cells. A resample often lacks those rows, but seldom has many more, so it errs to one side.
    _by_formula: Mapping[str, tuple[Any, Any]] | None = None

    @property
    def stderr(self) -> dict[str, Any]:
        return {name: _plain(x.std(axis=0, ddof=1)) for name, x in self.samples.items()}

    def confint(self, level: float = 0.95) -> dict[str, tuple[Any, Any]]:
        """Percentile intervals, stretched where ranks are too coarse for the dependence."""
        share, ends = tail_share(level), {}
        for name, x in self.samples.items():
            # The k-th of B estimates has k / (B + 1) of their distribution below it.
            low, high = np.quantile(x, [share, 1 - share], axis=0, method="weibull")
            ends[name] = _plain(low), _plain(high)
        errors = self.stderr
        for name, bias in (self._bias or {}).items():
            ends[name] = against_bias(name, ends[name], bias, errors[name])
        for name, (estimate, error) in (self._by_formula or {}).items():
            low, high = normal_interval(name, estimate, -special.ndtri(share) * error)
            ends[name] = _plain(np.fmin(ends[name][0], low)), _plain(np.fmax(ends[name][1], high))
        return ends

    def _report(self) -> Report:
        intervals = self.confint()
        rows = [
            [name, *(describe_measure(x, 4) for x in (error, *intervals[name]))]
            for name, error in self.stderr.items()
        ]
        return Report("Bootstrap", ["parameter", "standard error", "2.5%", "97.5%"], rows, "<>>>")


def _resampled_estimates(
    origin: Any, names: Sequence[str], source: np.random.Generator
) -> dict[str, Any] | str:
    """The estimates, or why this resample has none."""
    try:
        estimates: dict[str, Any] = origin.resampled(source)._estimates()
    except CopulaError as error:
        return str(error)
    for name in names:
        if name not in estimates:
            return f"too few rows bear on {name!r}."
    return estimates


def _successes(outcomes: Sequence[dict[str, Any] | str]) -> list[dict[str, Any]]:
    fitted = [outcome for outcome in outcomes if not isinstance(outcome, str)]
    reasons = [outcome for outcome in outcomes if isinstance(outcome, str)]
    if reasons:
        count = f"{len(reasons):,} of {len(outcomes):,} resamples could not be fitted"
        if len(fitted) < 2:
            raise DataError(f"{count}, so more rows are needed. In the first: {reasons[0]}")
        warn(f"{count}, and are left out. In the first: {reasons[0]}")
    return fitted


def bootstrap(
    result: Any, n_resamples: int = 200, *, rng: Any = None, executor: Any = None
) -> BootstrapResult:
    """Repeat any fit on rows drawn with replacement, and ranked anew.

    The family, and a vine's or a nested copula's structure, stay as they were chosen. The
    resamples run on all threads, or on a ``concurrent.futures`` `executor`, with equal results.
    Any that cannot be fitted are left out, and a warning counts them.

    Examples
    --------
    >>> result = cx.fit(cx.Gumbel(2).sample(2000, rng=1), "gumbel")
    >>> low, high = cx.bootstrap(result, rng=1).confint()["theta"]
    >>> low < 2 < high
    True
    """
    origin = getattr(result, "_origin", None)
    if origin is None:
        raise ParameterError(
            "bootstrap takes the result of fit, fit_vine, fit_nested or fit_joint."
        )
    resamples = Resamples.checked(n_resamples, rng, executor)
    rows, estimates = origin.rows(), result._estimates()
    task = functools.partial(_resampled_estimates, origin, list(estimates))
    fitted = _successes(resamples.repeat(task, rows.n * rows.dim))
    samples = {name: np.array([x[name] for x in fitted]) for name in estimates}
    bias = {
        name: own + np.median(samples[name], axis=0) - estimates[name]
        for name, own in result._rank_bias.items()
    }
    is_coarse = len(result._coarse_pairs) and not bias and result._has_formula()
    errors = result._known_errors() if is_coarse else {}
    return BootstrapResult(samples, bias, {k: (estimates[k], x) for k, x in errors.items()})
