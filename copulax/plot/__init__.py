"""Plots of data and models. Each takes ``ax=`` and returns it.

Data are ranked, and many rows are binned. A model may be a copula, a fit result or a `Joint`;
several may be a list, a dict by label, or a selection, which stands for its best four.
"""

from .._core.errors import missing_extra as _missing_extra

try:
    import matplotlib as _matplotlib  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(_missing_extra(error, "plot"), name=error.name) from None

from ._curves import kendall, kendall_lambda, kendall_qq, pickands, tail_concentration
from ._planes import contour, pairs, scatter, surface
from ._trees import nested, vine

__all__ = [
    "contour",
    "kendall",
    "kendall_lambda",
    "kendall_qq",
    "nested",
    "pairs",
    "pickands",
    "scatter",
    "surface",
    "tail_concentration",
    "vine",
]
