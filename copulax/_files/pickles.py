"""Opens the results that version 1 pickled, whose classes have since moved or changed.

A pickle names each class and function by its module. Models need nothing here, since `_models`
keeps its modules. A result kept a `functools.partial` of its fitting function; each such function
stands here as one that, called without data, gives the `FitSpec`.
"""

from collections.abc import Mapping
from typing import Any

from .._core import errors
from .._fitting import composite, fit, nested
from .._fitting.elliptical.forms import FormOptions
from .._fitting.family import FamilySpec
from .._fitting.joint import matching
from .._fitting.joint.labels import Look
from .._fitting.joint.result import JointFitResult
from .._fitting.joint.spec import JointSpec
from .._fitting.selection import result as selection_result
from .._fitting.spec import FitSpec, Origin
from .._fitting.vine import result as vine_result
from .._fitting.vine.spec import VineSpec
from .._inference import tails
from .._observations.block import Block
from .._observations.observations import InMemory
from .._observations.treatment import AS_GIVEN, RANKED
from .._uncertainty import bootstrap, elliptical, sandwich


class _Observations:
    """Takes the attributes of the rows in memory, or of a sample of a Dask collection."""

    u: Any = None
    sample: Any
    n: int
    names: Any
    tied_pairs: Any
    known_margins: bool

    def migrated(self) -> InMemory:
        block = Block.of(self.sample if self.u is None else self.u)
        treatment = AS_GIVEN if self.known_margins else RANKED
        return InMemory(block, self.names, treatment, self.tied_pairs)


class _RawRows(_Observations):
    def migrated(self) -> InMemory:
        return InMemory(Block.of(self.u), self.names, AS_GIVEN)


class _Origin:
    def __setstate__(self, state: dict[str, Any]) -> None:
        old: _Observations = state["seen"]
        origin = Origin.of(state["refit"](), old.migrated(), state["free"], state["formula"])
        vars(self).update(vars(origin), n=old.n, complete=old.u is not None)
        self.__class__ = Origin  # type: ignore[assignment]


def _family_spec(*, family: Any, rotation: int, fixed: Any, method: str, estimator: Any) -> FitSpec:
    return FamilySpec(family, method, rotation, fixed, None if estimator is None else estimator())


def _joint_spec(recipes: Any, refit: Any, method: str, frame: str | None) -> FitSpec:
    return JointSpec(recipes, refit(), method, Look(frame))


_FORMS = {
    "unstructured": lambda: FormOptions("unstructured"),
    "exchangeable": lambda: FormOptions("exchangeable"),
    "ar1": lambda: FormOptions("ar1"),
    "toeplitz": lambda: FormOptions("toeplitz"),
    "chosen_graph": lambda: FormOptions("graphical"),
    "factor": lambda factors: FormOptions(factors=factors),
    "graphical": lambda adjacency: FormOptions(graph=list(zip(*adjacency.nonzero(), strict=True))),
}
_MOVED_MODULES = {
    "_errors": errors,
    "_fitting.bootstrap": bootstrap,
    "_fitting.elliptical_errors": elliptical,
    "_fitting.influence": sandwich,
    "_fitting.tails": tails,
    "_joint.matching": matching,
    "_selection.result": selection_result,
    "_vines.result": vine_result,
}
_FORMER_MODULES: dict[str, dict[str, Any]] = {
    "_fitting.correlations": _FORMS,
    "_fitting.observations": {"Observations": _Observations},
    "_fitting.partitioned": {"SampledObservations": _Observations},
    "_fitting.resampling": {"Origin": _Origin},
    "_joint.fit": {
        "JointFitResult": JointFitResult,
        "RawRows": _RawRows,
        "_fit": _joint_spec,
    },
    "_vines.fit": {"select_vine": VineSpec},
}


def contents_of(module: str) -> Mapping[str, Any]:
    """What a module of version 1 held."""
    return _FORMER_MODULES.get(module) or vars(_MOVED_MODULES[module])


# These modules remain. A pickle names an `Origin`, and so loads this file, before its function.
vars(fit)["fit_family"] = _family_spec
vars(composite)["fit_composite"] = composite.CompositeSpec
vars(nested)["_fit_tree"] = nested.NestedSpec
