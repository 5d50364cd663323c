"""Anderson's acceleration of a fixed-point iteration."""

import numpy as np

from .._core.types import Floats

_REMEMBERED_STEPS = 6
# Below this share of the largest, a direction only repeats the other steps.
_DEPENDENT = 1e-10


class Anderson:
    def __init__(self) -> None:
        self.images: list[Floats] = []
        self.residuals: list[Floats] = []

    def mixed(self, image: Floats, residual: Floats) -> Floats:
        """The mix of this image and the last few whose residuals most nearly cancel."""
        self.images = [*self.images[-_REMEMBERED_STEPS:], image]
        self.residuals = [*self.residuals[-_REMEMBERED_STEPS:], residual]
        if len(self.images) == 1:
            return image
        changes = np.diff(self.residuals, axis=0)
        products = np.einsum("in,jn->ij", changes, changes)
        scale = np.sqrt(products.diagonal()) + 1e-100  # a step may have changed nothing
        right = np.einsum("in,n->i", changes, residual) / scale
        shares = (
            np.linalg.lstsq(products / np.outer(scale, scale), right, rcond=_DEPENDENT)[0] / scale
        )
        return np.asarray(image - np.einsum("i,in->n", shares, np.diff(self.images, axis=0)))

    def restart(self) -> bool:
        """Forget all but the last step. Returns whether any was forgotten."""
        had_more = len(self.images) > 1
        self.images, self.residuals = self.images[-1:], self.residuals[-1:]
        return had_more
