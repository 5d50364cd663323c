from .._core.types import Floats

def bin_scores(
    a: Floats,
    b: Floats,
    left_a: Floats | None,
    left_b: Floats | None,
    weights: Floats | None,
    size: int,
    step: float,
    prior: Floats | None = ...,
    covariance: tuple[float, float] | None = ...,
    moved: Floats | None = ...,
    moved_step: float = ...,
) -> Floats: ...
def local_moments(
    bins: Floats,
    first: int,
    stride: int,
    count: int,
    variance: float,
    cross: float,
    with_moments: bool,
) -> Floats: ...
