"""What an estimator gives back."""

from typing import NamedTuple

LIKELIHOOD = "maximum likelihood"
PROFILE = "maximum likelihood, with an end of the support on an extreme value"
WITH_HELD_END = "maximum likelihood, with an end of the support held where it was first estimated"
SPACINGS = "maximum product of spacings"


class Solution(NamedTuple):
    # Of all parameters, in SciPy's order.
    values: tuple[float, ...]
    method: str = LIKELIHOOD
    converged: bool = True
    notes: tuple[str, ...] = ()

    def noting(self, notes: tuple[str, ...]) -> "Solution":
        return self._replace(notes=(*notes, *self.notes))
