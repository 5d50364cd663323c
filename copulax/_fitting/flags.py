"""What can make the likeliest model a poor one for new rows: a hole, or a spike."""

from collections.abc import Collection

from .._models.base import Copula
from .._models.elliptical.copulas import StudentT

# Below this a t copula is heavier than Cauchy's, and its mass gathers on the two diagonals.
_LEAST_DF = 1.0
# This many rows can tell such a df, unless it runs to the end of its range.
_ROWS_FOR_TINY_DF = 1000
# Beyond this correlation all mass lies on one diagonal, whatever the df.
_PERFECT = 0.9999
# A ridge's sharpness is 1 / (1 - tau) of the mass on it. A blunter one is ordinary dependence.
_SHARP = 5.0
# A ridge that is this sharp stands for a singular part, however many rows lie on it.
_SINGULAR = 100.0
# Fewer rows than this, for each unit of sharpness, can line up by chance.
_ROWS_FOR_SHARPNESS = 2.0

_HOLE = "its support has a hole, where a new row would have no density"
_TINY_DF = "a df below 1 makes spikes along the diagonals, which few rows or ties can cause"


def _has_tiny_df(copula: StudentT, nobs: float) -> bool:
    if copula.df >= _LEAST_DF or (copula.dim == 2 and abs(copula.corr) > _PERFECT):
        return False
    return nobs < _ROWS_FOR_TINY_DF or copula.df <= StudentT.df.search[0]


def flags_of(copula: Copula, nobs: float, held: Collection[str]) -> tuple[str, ...]:
    """Notes that deserve a warning. A parameter that is `held` was not drawn onto a spike."""
    flags = [_HOLE] if copula._has_hole() else []
    if isinstance(copula, StudentT) and "df" not in held and _has_tiny_df(copula, nobs):
        flags.append(_TINY_DF)
    for share, sharpness in [] if "theta" in held else copula._ridges(1.0):
        rows = share * nobs
        if sharpness >= min(max(_SHARP, rows / _ROWS_FOR_SHARPNESS), _SINGULAR):
            flags.append(
                f"it ends on a spike through about {max(rows, 1):,.0f} of the rows, so its "
                "likelihood may flatter it"
            )
            break
    return tuple(flags)
