"""Copula models as scikit-learn estimators, for pipelines and grid searches.

They take arrays, and pandas or Polars frames that mix numbers, counts, booleans and categories.
"""

from .._core.errors import missing_extra as _missing_extra

try:
    import sklearn as _sklearn  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(_missing_extra(error, "sklearn"), name=error.name) from None

from ._density import CopulaDensity
from ._imputer import CopulaImputer
from ._regressor import CopulaRegressor

__all__ = ["CopulaDensity", "CopulaImputer", "CopulaRegressor"]
