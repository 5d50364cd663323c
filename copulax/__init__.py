"""Copulas for millions of rows: rank, fit, select and simulate.

>>> data = cx.Gumbel(3).sample(10_000, rng=1)
>>> best = cx.select(data).best
>>> best.family
'gumbel'
>>> best.copula.sample(10**6, rng=2).shape
(1000000, 2)
"""

from ._errors import (
    CopulaError,
    CopulaWarning,
    DataError,
    FormatError,
    NotSupportedError,
    ParameterError,
)
from ._files.models import load, save
from ._fitting.fit import fit
from ._fitting.nested import fit_nested
from ._fitting.result import FitResult
from ._models.archimedean.classical import AMH, Clayton, Frank, Gumbel, Joe
from ._models.archimedean.custom import Archimedean
from ._models.archimedean.nested import NestedArchimedean
from ._models.archimedean.two_parameter import BB1, BB6, BB7, BB8
from ._models.base import Copula
from ._models.basic import Comonotone, Countermonotone, Independence
from ._models.elliptical.copulas import Gaussian, StudentT
from ._models.elliptical.correlation import AR1, Exchangeable, Factor, Graphical, Toeplitz
from ._models.estimate import Estimate
from ._models.extreme_families import Tawn
from ._models.vine.model import Vine
from ._models.vine.structure import Edge, VineStructure
from ._numerics.special import debye
from ._ranks.correlation import kendall_tau, spearman_rho
from ._ranks.ranking import pseudo_obs
from ._ranks.scores import empirical_kendall, kendall_scores
from ._runtime import show_config, threads
from ._selection.result import Selection
from ._selection.select import select
from ._version import __version__
from ._vines.fit import fit_vine
from ._vines.result import VineFitResult

__all__ = [
    "AMH",
    "BB1",
    "BB6",
    "BB7",
    "BB8",
    "Clayton",
    "Comonotone",
    "Copula",
    "CopulaError",
    "CopulaWarning",
    "Countermonotone",
    "DataError",
    "FitResult",
    "Frank",
    "Gaussian",
    "Gumbel",
    "Independence",
    "Joe",
    "NotSupportedError",
    "ParameterError",
    "Selection",
    "StudentT",
    "__version__",
    "debye",
    "empirical_kendall",
    "fit",
    "kendall_scores",
    "kendall_tau",
    "pseudo_obs",
    "select",
    "show_config",
    "spearman_rho",
    "threads",
    "fit_nested",
    "Archimedean",
    "NestedArchimedean",
    "AR1",
    "Exchangeable",
    "Factor",
    "Graphical",
    "Toeplitz",
    "FormatError",
    "load",
    "save",
    "Estimate",
    "Tawn",
    "Vine",
    "Edge",
    "VineStructure",
    "fit_vine",
    "VineFitResult",
]
