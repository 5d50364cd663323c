"""Linear systems, solved without OpenBLAS's threaded LU, which overflows a small thread's stack."""

import numpy as np

from .._core.types import Floats

# Up to this size LU runs on one thread.
_SMALL = 64
# NumPy 1's OpenBLAS uses threads at every size.
_ALWAYS_THREADED = np.__version__.startswith("1.")


def _solve_small(matrix: Floats, right: Floats) -> Floats:
    if not _ALWAYS_THREADED or not right.size:
        return np.asarray(np.linalg.solve(matrix, right))
    from scipy.linalg import lapack

    factors, pivots, singular = lapack.dgetrf(matrix)
    if singular:
        raise np.linalg.LinAlgError("Singular matrix")
    return np.ascontiguousarray(lapack.dgetrs(factors, pivots, right)[0])


def solve_upper(upper: Floats, right: Floats) -> Floats:
    """Back substitution in an upper triangular matrix, by blocks."""
    if len(upper) <= _SMALL:
        return _solve_small(upper, right)
    half = len(upper) // 2
    last = solve_upper(upper[half:, half:], right[half:])
    first = solve_upper(upper[:half, :half], right[:half] - upper[:half, half:] @ last)
    return np.concatenate([first, last])


def invert_upper(upper: Floats) -> Floats:
    if len(upper) <= _SMALL:
        return np.triu(_solve_small(upper, np.eye(len(upper))))
    half, out = len(upper) // 2, np.zeros(upper.shape)
    out[half:, half:] = last = invert_upper(upper[half:, half:])
    out[:half, :half] = invert_upper(upper[:half, :half])
    out[:half, half:] = solve_upper(upper[:half, :half], -upper[:half, half:] @ last)
    return out


def _root(matrix: Floats) -> Floats | None:
    """U, upper triangular, with U' U the matrix; None unless that is positive definite."""
    try:
        root = np.linalg.cholesky(matrix).T
    except np.linalg.LinAlgError:
        return None
    scale = np.sqrt(matrix.diagonal())
    is_symmetric = (np.abs(matrix - matrix.T) <= np.outer(1e-14 * scale, scale)).all()
    return np.asarray(root) if is_symmetric else None


def _solve_by_reflections(matrix: Floats, right: Floats) -> Floats:
    orthogonal, upper = np.linalg.qr(matrix)
    return solve_upper(np.asarray(upper), orthogonal.T @ right)


def solve(matrix: Floats, right: Floats) -> Floats:
    if len(matrix) <= _SMALL:
        return _solve_small(matrix, right)
    root = _root(matrix)
    if root is None:
        return _solve_by_reflections(matrix, right)
    # Reversing its rows and columns makes a lower triangle an upper one.
    halfway = solve_upper(np.ascontiguousarray(root.T[::-1, ::-1]), right[::-1])[::-1]
    return solve_upper(root, halfway)


def invert(matrix: Floats) -> Floats:
    if len(matrix) <= _SMALL:
        return _solve_small(matrix, np.eye(len(matrix)))
    root = _root(matrix)
    if root is None:
        return _solve_by_reflections(matrix, np.eye(len(matrix)))
    inverse_root = invert_upper(root)
    return inverse_root @ inverse_root.T


def invert_each(matrices: Floats) -> Floats:
    if matrices.shape[1] <= _SMALL and not _ALWAYS_THREADED:
        return np.asarray(np.linalg.inv(matrices))
    return np.reshape([invert(matrix) for matrix in matrices], matrices.shape)


def log_determinant(matrix: Floats) -> float:
    """The log of a determinant's absolute value."""
    if len(matrix) <= _SMALL:
        return float(np.linalg.slogdet(matrix)[1])
    return float(np.log(np.abs(np.linalg.qr(matrix)[1].diagonal())).sum())
