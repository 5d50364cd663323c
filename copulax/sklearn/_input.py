"""What the estimators read: mixed tables, weights and `random_state`, by scikit-learn's rules."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_array, validate_data

from .._core.categories import Categories, categories_of, columns_of
from .._core.errors import CopulaError, DataError, ParameterError
from .._core.frames import library_of, named_columns
from .._core.input import as_floats, column_label
from .._core.labels import names_of
from .._core.qualifiers import checked_weights
from .._core.types import Floats, Names
from .._models.joint.categorical import CategoricalMargin
from .._models.joint.marginal import Marginal

Feature: TypeAlias = Floats | Categories


@contextlib.contextmanager
def as_data_errors() -> Iterator[None]:
    """Keeps scikit-learn's wording, which its users and its checks know."""
    try:
        yield
    except CopulaError:
        raise
    except ValueError as error:
        raise DataError(str(error)) from None


def values_of(feature: Feature) -> Floats:
    """Its numbers, or the codes of its labels. NaN is a gap."""
    return feature.codes if isinstance(feature, Categories) else feature


def _by_label(feature: Categories, numbers: Any) -> Floats:
    """Each row's entry of `numbers`, with its gaps kept."""
    places = np.nan_to_num(feature.codes, nan=-1).astype(np.int64)
    return np.asarray(np.append(numbers, np.nan)[places], dtype=np.float64)


def numbers_of(feature: Categories) -> Floats:
    """The values of a categorical column whose labels are numbers."""
    return _by_label(feature, feature.labels)


def read_feature(column: Any, label: str, allow_gaps: bool = False) -> Feature:
    feature = categories_of(column) or as_floats(column, label)
    values = values_of(feature)
    if values.ndim != 1:
        raise DataError(f"{label} must hold one value in each row; got shape {values.shape}.")
    if not np.isfinite(values).all():
        if (infinite := np.isinf(values)).any():
            raise DataError(f"{label} holds infinity in row {infinite.argmax()}; drop that row.")
        if not allow_gaps:
            raise DataError(
                f"{label} has a missing value (NaN) in row {np.isnan(values).argmax()}; "
                "impute it, or drop that row."
            )
    return feature


def coded(feature: Feature, margin: Marginal, label: str) -> Floats:
    """The numbers that a fitted margin takes. A label that it does not know gets `UNKNOWN`."""
    if not isinstance(feature, Categories):
        if isinstance(margin, CategoricalMargin):
            return margin._codes(feature, label, unknown_allowed=True)
        return feature
    if isinstance(margin, CategoricalMargin):
        return _by_label(feature, margin._codes(feature.labels, label, unknown_allowed=True))
    if not feature.are_numbers:
        raise DataError(
            f"{label} holds labels, such as {feature.labels[0]!r}, but held numbers in the fit."
        )
    return numbers_of(feature)


class Features(NamedTuple):
    """A checked X."""

    # As `fit_joint` takes it: a frame keeps its labels and types.
    table: Any
    columns: list[Feature]
    names: Names

    @property
    def n(self) -> int:
        return len(values_of(self.columns[0]))

    def label(self, column: int) -> str:
        return column_label(self.names, column)

    def coded(self, margins: Sequence[Marginal]) -> Floats:
        """The table of numbers that a `Joint` with these margins works on."""
        pairs = enumerate(zip(self.columns, margins, strict=True))
        return np.array([coded(column, margin, self.label(j)) for j, (column, margin) in pairs]).T


def _columns_with_text(X: Any) -> list[tuple[Any, Any]] | None:
    """Of rows or an array of objects, such as a ColumnTransformer passes on."""
    columns = columns_of(X) if isinstance(X, np.ndarray | list | tuple) else None
    if columns and any(isinstance(item, str) for _, column in columns for item in column):
        return columns
    return None


class _Header:
    """A frame's names, by the protocol that older scikit-learn needs and Polars 2 lacks."""

    def __init__(self, frame: Any) -> None:
        self.shape, self._names = frame.shape, frame.columns

    def __len__(self) -> int:
        return int(self.shape[0])

    def __dataframe__(self) -> "_Header":
        return self

    def column_names(self) -> Any:
        return self._names


def _with_visible_names(X: Any) -> Any:
    """Unless scikit-learn sees the names, columns in another order would pass its check."""
    if library_of(X) != "polars" or not named_columns(X):
        return X
    probe = BaseEstimator()
    validate_data(probe, X, skip_check_array=True)
    return X if hasattr(probe, "feature_names_in_") else _Header(X)


def read_features(estimator: Any, X: Any, *, fitting: bool, allow_gaps: bool = False) -> Features:
    """Records the names and the number of the columns when `fitting`, and else checks them."""
    fewest_rows = 2 if fitting else 1
    with as_data_errors():
        # One of the sparse formats is a dict.
        columns = None if sparse.issparse(X) else named_columns(X) or _columns_with_text(X)
        if columns is None:
            X = check_array(
                X,
                dtype=np.float64,
                ensure_all_finite="allow-nan" if allow_gaps else True,
                ensure_min_samples=fewest_rows,
                estimator=estimator,
                input_name="X",
            )
        elif not hasattr(X, "shape") or getattr(X, "ndim", 2) != 2:
            if named_columns(X):
                raise DataError("X must be an array or a data frame; make a frame of its columns.")
            X = np.array(X, dtype=object)
        validate_data(estimator, _with_visible_names(X), reset=fitting, skip_check_array=True)
    if columns is None:
        return Features(X, list(X.T), None)
    if X.shape[0] < fewest_rows:
        raise DataError(f"X has {X.shape[0]} sample(s), and needs at least {fewest_rows}.")
    names = names_of([key for key, _ in columns])
    features = [
        read_feature(column, column_label(names, j), allow_gaps)
        for j, (_, column) in enumerate(columns)
    ]
    return Features(X, features, names)


def read_weights(sample_weight: Any, n: int) -> Floats | None:
    if sample_weight is None:
        return None
    weights = as_floats(sample_weight, "sample_weight")
    if weights.ndim == 0:
        weights = np.full(n, weights)
    if weights.shape != (n,):
        raise DataError(
            f"sample_weight must be one number for each of the {n} rows; got shape {weights.shape}."
        )
    if not checked_weights(weights, n).any():
        raise DataError("sample_weight is zero in every row; some weights must be positive.")
    return weights


def generator_of(random_state: Any) -> np.random.Generator:
    """None takes a seed from NumPy's global state, and a RandomState from itself."""
    if isinstance(random_state, np.random.Generator):
        return random_state
    try:
        state = check_random_state(random_state)
    except ValueError:
        raise ParameterError(
            "random_state must be None, an integer from 0 to 2**32 - 1, a RandomState or a "
            f"Generator; got {random_state!r}."
        ) from None
    return np.random.default_rng(state.randint(2**32, size=4, dtype=np.uint32))
