"""Copulas for millions of rows: rank, fit, select and simulate.

>>> data = cx.Gumbel(3).sample(10_000, rng=1)
>>> best = cx.select(data).best
>>> best.family
'gumbel'
>>> best.copula.sample(10**6, rng=2).shape
(1000000, 2)
"""

import importlib as _importlib
import typing as _typing

from ._core.errors import (
    CopulaError,
    CopulaWarning,
    DataError,
    FormatError,
    NotSupportedError,
    ParameterError,
)
from ._core.threads import show_config, threads
from ._files import former_names as _former_names
from ._models.archimedean.classical import AMH, Clayton, Frank, Gumbel, Joe
from ._models.archimedean.custom import Archimedean
from ._models.archimedean.nested import NestedArchimedean
from ._models.archimedean.two_parameter import BB1, BB6, BB7, BB8
from ._models.base import Copula
from ._models.basic import Comonotone, Countermonotone, Independence
from ._models.concordance import concordance
from ._models.conditioning.given import Between
from ._models.constructions.algebraic import FGM, Plackett
from ._models.constructions.archimax import Archimax
from ._models.constructions.combined import Khoudraji, OrdinalSum
from ._models.constructions.functions import Distorted, Inversion, QuadraticSections, Ruschendorf
from ._models.constructions.mixture import Frechet, Mardia, Mixture
from ._models.constructions.supports import PrescribedSupport, Shuffle
from ._models.elliptical.copulas import Gaussian, StudentT
from ._models.elliptical.correlation import AR1, Exchangeable, Factor, Graphical, Toeplitz
from ._models.estimate import Estimate
from ._models.extreme.custom import ExtremeValue
from ._models.extreme.families import (
    TEV,
    AsymmetricGalambos,
    Galambos,
    HuslerReiss,
    Schlather,
    Tawn,
)
from ._models.extreme.limits import Maxima, extreme_value_attractor
from ._models.extreme.shocks import CuadrasAuge, MarshallOlkin
from ._models.joint.categorical import CategoricalMargin
from ._models.joint.margins import EmpiricalMargin, KernelMargin, Margin
from ._models.joint.model import Joint
from ._models.joint.tail_margin import TailMargin
from ._models.joint.zero_inflated import ZeroInflated
from ._models.nonparametric.empirical import EmpiricalCopula
from ._models.nonparametric.kernel import KernelCopula
from ._models.nonparametric.tll import TLL
from ._models.validity import check_copula
from ._models.vine.model import Vine
from ._models.vine.structure import Edge, VineStructure
from ._numerics.special import debye
from ._ranks.correlation import kendall_tau, spearman_rho
from ._ranks.ranking import pseudo_obs
from ._ranks.scores import empirical_kendall, kendall_scores
from ._version import __version__

if _typing.TYPE_CHECKING:
    from ._files.models import load, save
    from ._fitting.fit import fit
    from ._fitting.joint.fit import fit_joint
    from ._fitting.joint.matching import (
        implied_correlation,
        joint_with_correlation,
        match_correlation,
        truncated_normal_moments,
    )
    from ._fitting.joint.result import JointFitResult
    from ._fitting.margins.fit import fit_margin
    from ._fitting.nested import fit_nested
    from ._fitting.result import FitResult
    from ._fitting.selection.result import Selection
    from ._fitting.selection.select import select
    from ._fitting.vine.fit import fit_vine
    from ._fitting.vine.result import VineFitResult
    from ._inference.cross_validation import cross_validate
    from ._inference.goodness import gof_test
    from ._inference.independence import independence_test
    from ._inference.max_stability import extreme_value_test
    from ._inference.result import TestResult
    from ._inference.risk.measure import tail_risk
    from ._inference.symmetry import exchangeability_test, radial_symmetry_test
    from ._inference.tails import empirical_tail_dependence, estimate_pickands
    from ._inference.vuong import vuong_test
    from ._uncertainty.bootstrap import bootstrap

# These modules would double the time of an import, so each waits until a name of its own is used.
_LOADED_ON_USE = {
    "load": "_files.models",
    "save": "_files.models",
    "fit": "_fitting.fit",
    "fit_joint": "_fitting.joint.fit",
    "implied_correlation": "_fitting.joint.matching",
    "joint_with_correlation": "_fitting.joint.matching",
    "match_correlation": "_fitting.joint.matching",
    "truncated_normal_moments": "_fitting.joint.matching",
    "JointFitResult": "_fitting.joint.result",
    "fit_margin": "_fitting.margins.fit",
    "fit_nested": "_fitting.nested",
    "FitResult": "_fitting.result",
    "Selection": "_fitting.selection.result",
    "select": "_fitting.selection.select",
    "fit_vine": "_fitting.vine.fit",
    "VineFitResult": "_fitting.vine.result",
    "cross_validate": "_inference.cross_validation",
    "gof_test": "_inference.goodness",
    "independence_test": "_inference.independence",
    "extreme_value_test": "_inference.max_stability",
    "TestResult": "_inference.result",
    "tail_risk": "_inference.risk.measure",
    "exchangeability_test": "_inference.symmetry",
    "radial_symmetry_test": "_inference.symmetry",
    "empirical_tail_dependence": "_inference.tails",
    "estimate_pickands": "_inference.tails",
    "vuong_test": "_inference.vuong",
    "bootstrap": "_uncertainty.bootstrap",
}

_former_names.reserve()

__all__ = [
    "AMH",
    "AR1",
    "BB1",
    "BB6",
    "BB7",
    "BB8",
    "FGM",
    "TEV",
    "TLL",
    "Archimax",
    "Archimedean",
    "AsymmetricGalambos",
    "Between",
    "CategoricalMargin",
    "Clayton",
    "Comonotone",
    "Copula",
    "CopulaError",
    "CopulaWarning",
    "Countermonotone",
    "CuadrasAuge",
    "DataError",
    "Distorted",
    "Edge",
    "EmpiricalCopula",
    "EmpiricalMargin",
    "Estimate",
    "Exchangeable",
    "ExtremeValue",
    "Factor",
    "FitResult",
    "FormatError",
    "Frank",
    "Frechet",
    "Galambos",
    "Gaussian",
    "Graphical",
    "Gumbel",
    "HuslerReiss",
    "Independence",
    "Inversion",
    "Joe",
    "Joint",
    "JointFitResult",
    "KernelCopula",
    "KernelMargin",
    "Khoudraji",
    "Mardia",
    "Margin",
    "MarshallOlkin",
    "Maxima",
    "Mixture",
    "NestedArchimedean",
    "NotSupportedError",
    "OrdinalSum",
    "ParameterError",
    "Plackett",
    "PrescribedSupport",
    "QuadraticSections",
    "Ruschendorf",
    "Schlather",
    "Selection",
    "Shuffle",
    "StudentT",
    "TailMargin",
    "Tawn",
    "TestResult",
    "Toeplitz",
    "Vine",
    "VineFitResult",
    "VineStructure",
    "ZeroInflated",
    "__version__",
    "bootstrap",
    "check_copula",
    "concordance",
    "cross_validate",
    "debye",
    "empirical_kendall",
    "empirical_tail_dependence",
    "estimate_pickands",
    "exchangeability_test",
    "extreme_value_attractor",
    "extreme_value_test",
    "fit",
    "fit_joint",
    "fit_margin",
    "fit_nested",
    "fit_vine",
    "gof_test",
    "implied_correlation",
    "independence_test",
    "joint_with_correlation",
    "kendall_scores",
    "kendall_tau",
    "load",
    "match_correlation",
    "pseudo_obs",
    "radial_symmetry_test",
    "save",
    "select",
    "show_config",
    "spearman_rho",
    "tail_risk",
    "threads",
    "truncated_normal_moments",
    "vuong_test",
]


def __getattr__(name: str) -> object:
    # matplotlib is optional, and slow to import.
    if name == "plot":
        return _importlib.import_module(".plot", __name__)
    if name not in _LOADED_ON_USE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = _importlib.import_module(f".{_LOADED_ON_USE[name]}", __name__)
    return globals().setdefault(name, getattr(module, name))


def __dir__() -> list[str]:
    return sorted({*globals(), *_LOADED_ON_USE})
