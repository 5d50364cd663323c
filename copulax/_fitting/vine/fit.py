"""`fit_vine`."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from ..._core.errors import (
    DataError,
    ParameterError,
    check_flag,
    check_integer,
    check_option,
    check_real,
    warn,
)
from ..._core.input import column_indices
from ..._core.progress import progress_bar
from ..._core.types import NanPolicy, Ties, Uniform
from ..._kernels.pair import Operation
from ..._models.base import Copula
from ..._models.basic import Independence
from ..._models.family import PairFamily
from ..._models.registry import find_classes, with_density
from ..._models.vine.model import Vine
from ..._models.vine.structure import Edge, VineStructure, label, tree_count
from ..._observations.memory import Observations
from ..._observations.partitioned import SAMPLE_ROWS, observe_anywhere
from ..._observations.rows import Evaluation
from ..._uncertainty.resampling import Origin
from ..pair.candidate import Candidate
from ..pair.estimator import check_fixed, fixed_values, invertible
from ..result import FitResult
from . import trees
from .edges import Penalty, fit_edge, independent
from .levels import Level, first_level
from .result import VineFitResult

_CHOOSERS = {"rvine": trees.spanning_tree, "cvine": trees.star, "dvine": trees.path}


@dataclass(frozen=True)
class _Unchanged:
    """An edge's copula that is no family, as a problem with no parameters."""

    copula: Any
    bounds = ()
    multimodal = False

    def starts(self, tau: float) -> list[tuple[float, ...]]:
        return [()]

    def model(self, point: Sequence[float]) -> Any:
        return self.copula

    def evaluate(self, rows: Any, point: Sequence[float]) -> Evaluation:
        density = self.copula._folded(Operation.LOGPDF, rows.u, rows.v)
        return Evaluation(point, float(density.sum()), (), ())


@dataclass(frozen=True)
class _EdgeFitter:
    candidates: Sequence[Candidate]
    kept: Mapping[Edge, Any] | None
    fixed: Mapping[str, float]
    method: str
    threshold: float
    penalty: Penalty

    def __call__(self, level: Level, taus: Mapping[Edge, float], edge: Edge) -> FitResult:
        tau = taus[edge]
        rows, candidates = level.rows(edge, tau), self.candidates
        if abs(tau) < self.threshold:
            return independent(rows.n, self.method)
        if self.kept is not None:
            copula = self.kept[edge]
            if not isinstance(copula, PairFamily):
                loglik = rows.evaluate(_Unchanged(copula), ()).loglik
                return replace(independent(rows.n, self.method), copula=copula, loglik=loglik)
            family = type(copula)
            held = fixed_values(family, self.fixed)
            # A Clayton edge with a negative theta stays free to keep it.
            full_support = min(copula._values, default=0) >= 0
            candidates = [Candidate(family, copula.rotation, held, full_support)]
        return fit_edge(
            candidates, rows, tau, level.tau_rows, self.method, self.penalty, len(edge.given)
        )


def fit_vine(
    data: Any,
    families: str | type[Copula] | Iterable[str | type[Copula]] | None = None,
    *,
    structure: Literal["rvine", "cvine", "dvine"] | VineStructure = "rvine",
    criterion: Literal["aic", "bic", "mbicv"] = "aic",
    method: Literal["mpl", "itau"] = "mpl",
    truncation: int | Literal["auto"] | None = None,
    threshold: float = 0.0,
    given: Iterable[int | str] | None = None,
    refit: Vine | None = None,
    rotations: bool = True,
    fixed: Mapping[str, float] | None = None,
    psi0: float = 0.9,
    tau_rows: int | None = None,
    uniform: Uniform = False,
    nan_policy: NanPolicy = "raise",
    ties: Ties = "average",
    rng: Any = None,
) -> VineFitResult:
    """Select and fit a vine, tree by tree.

    Parameters
    ----------
    data : array_like, data frame, or Dask array or data frame
    families : list, optional
        As in `select`.
    structure : {"rvine", "cvine", "dvine"} or VineStructure
        "rvine" takes each tree with the greatest total |tau| (Dissmann's algorithm); "cvine"
        and "dvine" choose the roots, or the path, in the same way.
    criterion : {"aic", "bic", "mbicv"}
        Chooses each edge's family.
    method : {"mpl", "itau"}
    truncation : int or "auto", optional
        The number of trees. "auto" stops at the first tree that does not lower the mBICV.
    threshold : float
        An edge whose |tau| is below this gets independence.
    given : list of columns, optional
        Makes ``sample(given=...)`` exact for this set of columns.
    refit : Vine, optional
        Keeps this vine's structure, families and rotations, and estimates its parameters anew.
    psi0 : float
        In the mBICV, the prior probability that an edge of the first tree is not independent.
    tau_rows : int, optional
        The taus that choose the trees come from this many evenly spread rows: by default all, or
        100,000 of Dask input. Families and parameters always come from all rows.
    rotations, fixed, uniform, nan_policy, ties, rng
        As in `select`.

    Examples
    --------
    >>> path = cx.VineStructure.dvine([2, 0, 1], truncation=1)
    >>> data = cx.Vine(path, [cx.Gumbel(3), cx.Clayton(2)]).sample(2000, rng=1)
    >>> vine = cx.fit_vine(data, truncation="auto").copula
    >>> {str(edge): copula.family for edge, copula in vine.tree(0).items()}
    {'0, 1': 'clayton', '0, 2': 'gumbel'}
    """
    seen = observe_anywhere(
        data, method, uniform=uniform, nan_policy=nan_policy, ties=ties, rng=rng
    )
    result = select_vine(
        seen,
        families,
        structure=structure,
        criterion=criterion,
        method=method,
        truncation=truncation,
        threshold=threshold,
        given=given,
        refit=refit,
        rotations=rotations,
        fixed=fixed,
        psi0=psi0,
        tau_rows=tau_rows,
    )
    if not result.converged:
        warn(f"The fit did not converge on {len(result.notes)} edge(s): {result.notes[0]}.")
    return result


def select_vine(
    seen: Observations,
    families: Any = None,
    *,
    structure: Any = "rvine",
    criterion: str = "aic",
    method: str = "mpl",
    truncation: Any = None,
    threshold: float = 0.0,
    given: Any = None,
    refit: Vine | None = None,
    rotations: bool = True,
    fixed: Mapping[str, float] | None = None,
    psi0: float = 0.9,
    tau_rows: int | None = None,
) -> VineFitResult:
    check_option("criterion", criterion, ("aic", "bic", "mbicv"))
    check_flag("rotations", rotations)
    check_option("method", method, ("mpl", "itau"))
    if not (0 <= check_real("threshold", threshold) <= 1 and 0 < check_real("psi0", psi0) < 1):
        raise ParameterError("threshold must lie in [0, 1], and psi0 in (0, 1).")
    if not isinstance(structure, VineStructure):
        check_option("structure, unless it is a VineStructure,", structure, _CHOOSERS)
    fixed = {} if fixed is None else fixed
    candidates: list[Candidate] = []
    if refit is None:
        candidates = _candidates(families, rotations, fixed, method)
    elif not isinstance(refit, Vine) or families is not None or structure != "rvine":
        raise ParameterError("refit takes a Vine, which then sets both families and structure.")
    else:
        structure = refit.structure
        check_fixed(fixed, [type(c) for c in refit._copulas.values() if isinstance(c, PairFamily)])

    if method == "itau" and tau_rows is not None:
        raise ParameterError("method='itau' needs the taus of all rows; leave tau_rows out.")
    if tau_rows is None:
        tau_rows = seen.n if seen.in_memory else SAMPLE_ROWS
    tau_rows, dim = check_integer("tau_rows", tau_rows, 10), seen.dim
    if (
        refit is not None
        and None not in (refit.columns, seen.names)
        and refit.columns != seen.names
    ):
        raise DataError(f"the vine's columns are {refit.columns}; the data's are {seen.names}.")
    held = frozenset(column_indices(() if given is None else given, dim, seen.names, "given"))
    automatic = isinstance(truncation, str) and truncation == "auto"
    count = tree_count(None if automatic else truncation, dim)
    if isinstance(structure, VineStructure):
        _check_structure(structure, dim, held)
        count = min(count, structure.truncation)

    kept = None if refit is None else refit._copulas
    fitter = _EdgeFitter(
        candidates, kept, fixed, method, threshold, Penalty(criterion, seen.n, psi0)
    )
    mbicv = Penalty("mbicv", seen.n, psi0)
    with progress_bar(sum(dim - 1 - level for level in range(count)), "edges") as advance:
        stop_by = mbicv if automatic else None
        fits = _fit_trees(
            first_level(seen, tau_rows), structure, count, held, fitter, stop_by, advance
        )
    result = _result(seen, structure, fits, method, mbicv, fixed)
    by_taus = isinstance(structure, str) or threshold > 0
    return replace(result, tau_rows=tau_rows) if by_taus and tau_rows < seen.n else result


def _candidates(
    families: Any, rotations: bool, fixed: Mapping[str, float], method: str
) -> list[Candidate]:
    classes = [with_density(cls) for cls in find_classes(families)]
    check_fixed(fixed, classes)
    candidates = [
        Candidate(family, angle, fixed_values(family, fixed), full_support=True)
        for family in classes
        for angle in (family._rotations if rotations else (0,))
    ]
    if method == "itau" and isinstance(families, str) and families.lower() == "all":
        return [candidate for candidate in candidates if invertible(candidate)]
    return candidates


def _check_structure(structure: VineStructure, dim: int, held: frozenset[int]) -> None:
    if structure.dim != dim:
        raise DataError(f"the structure has {structure.dim} variables, and the data {dim} columns.")
    if structure._order_starting_with(held) is None:
        raise ParameterError(
            f"this structure cannot draw exactly given {sorted(held)}; let fit_vine choose one."
        )


def _cost(fits: Mapping[Edge, FitResult], penalty: Penalty) -> float:
    """What these edges add to half the criterion, over independence in their place."""
    return sum(
        penalty(fit.nparams, isinstance(fit.copula, Independence), len(edge.given))
        - penalty(0, True, len(edge.given))
        - fit.loglik
        for edge, fit in fits.items()
    )


def _fit_trees(
    level: Level,
    structure: str | VineStructure,
    count: int,
    held: frozenset[int],
    fitter: _EdgeFitter,
    stop_by: Penalty | None,
    advance: Callable[[int], Any],
) -> dict[Edge, FitResult]:
    fits: dict[Edge, FitResult] = {}
    tree: dict[Edge, FitResult] = {}
    for depth in range(count):
        edges = structure.trees[depth] if isinstance(structure, VineStructure) else None
        if depth:
            level = level.following({edge: fit.copula for edge, fit in tree.items()}, edges)
        taus = level.taus(edges) if edges else level.choose(_CHOOSERS[str(structure)], held)
        tree, results = {}, level.together(functools.partial(fitter, level, taus), list(taus))
        for edge, fit in zip(taus, results, strict=True):
            tree[edge] = fit
            advance(1)
        if stop_by is not None and _cost(tree, stop_by) >= 0:
            break
        fits.update(tree)
    return fits


def _result(
    seen: Observations,
    structure: str | VineStructure,
    fits: dict[Edge, FitResult],
    method: str,
    mbicv: Penalty,
    fixed: Mapping[str, float],
) -> VineFitResult:
    dim = seen.dim
    order = structure.order if isinstance(structure, VineStructure) else None
    vine = Vine(VineStructure(dim, fits, order), [fit.copula for fit in fits.values()])
    stalled = [label(edge, seen.names) for edge, fit in fits.items() if not fit.converged]
    held = {k: x for k, x in fixed.items() if any(k in fit.params for fit in fits.values())}
    all_independent = sum((dim - 1 - level) * mbicv(0, True, level) for level in range(dim - 1))
    return VineFitResult(
        copula=vine._replace(_columns=seen.names),
        loglik=float(sum(fit.loglik for fit in fits.values())),
        nobs=seen.n,
        nparams=sum(fit.nparams for fit in fits.values()),
        method=method,
        converged=not stalled,
        at_boundary=tuple(label(edge, seen.names) for edge, fit in fits.items() if fit.at_boundary),
        notes=tuple(f"edge {edge} did not converge" for edge in stalled),
        edges=fits,
        _origin=Origin(seen, functools.partial(select_vine, refit=vine, method=method, fixed=held)),
        mbicv=2 * (all_independent + _cost(fits, mbicv)),
    )
