"""Between Dask's collections and lists of delayed blocks."""

import functools
import importlib
import os
import shutil
import tempfile
import uuid
import weakref
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core.errors import DataError, missing_extra
from .._core.parallel import SHARED_LIBRARIES, OneCoreTask
from .._core.types import Floats

PARTITION_LIBRARIES = (*SHARED_LIBRARIES, "pandas", "pyarrow")


def dask_module(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ImportError(missing_extra(error, "dask")) from None


class _HoldingTask(OneCoreTask):
    """Keeps its source alive on the client. It is pickled as a plain task, without that.

    A cluster frees a result once the client has no future for it, and Dask's optimiser replaces
    the futures in a graph by their keys. A task's function outlasts any optimisation.
    """

    def __init__(self, function: Callable[..., Any], source: Any) -> None:
        super().__init__(function, libraries=PARTITION_LIBRARIES)
        self.source = source


def for_each(
    name: str, function: Callable[..., Any], *lists: Iterable[Any], holding: Any = None
) -> list[Any]:
    """`map`, delayed. The name is what Dask's dashboard shows.

    Tasks that a user will compute later must be `holding` the collections that they come from.
    """
    task = dask_module("dask").delayed(_HoldingTask(function, holding), name=name, pure=False)
    return [
        task(*arguments, dask_key_name=f"copulax-{name}-{uuid.uuid4().hex}")
        for arguments in zip(*lists, strict=True)
    ]


class Pieces(NamedTuple):
    """A collection cut into stretches of whole rows."""

    blocks: list[Any]
    sizes: Sequence[float]  # NaN where unknown
    empty: Any  # one of no rows


def _in_order(columns: list[Any], frame: Any) -> Any:
    """Dask lets a partition hold the columns in an order of its own."""
    if list(frame.columns) == columns:
        return frame
    if len(frame.columns) != len(columns) or set(frame.columns) != set(columns):
        raise DataError(f"a partition has the columns {list(frame.columns)}, and not {columns}.")
    return frame[columns]


def pieces_of(data: Any, what: str) -> Pieces:
    if isinstance(data, dask_module("dask.array").Array):
        if data.ndim not in (1, 2) or not all(size > 0 for size in data.shape[1:]):
            raise DataError(
                f"{what} must be a table with a known number of columns; got shape {data.shape}."
            )
        if data.numblocks[1:] > (1,):
            data = data.rechunk({1: -1} if np.isnan(data.shape[0]) else {0: "auto", 1: -1})
        empty = np.empty((0, *data.shape[1:]), data.dtype)
        return Pieces(list(data.to_delayed().ravel()), data.chunks[0], empty)
    if not hasattr(type(data), "partitions") or getattr(data, "ndim", 0) == 0:
        raise DataError(f"{what} must be a Dask array or data frame; got a {type(data).__name__}.")
    empty = dask_module("dask.dataframe.dispatch").make_meta(data)
    blocks = data.to_delayed()
    if empty.ndim == 2:
        blocks = for_each("align", functools.partial(_in_order, list(empty.columns)), blocks)
    # Dask may have fused small partitions, so there can be fewer than `npartitions`.
    return Pieces(blocks, [np.nan] * len(blocks), empty)


def joined(blocks: Sequence[Any], sizes: Sequence[float], row_shape: tuple[int, ...]) -> Any:
    """A Dask array of doubles."""
    name = f"copulax-{uuid.uuid4().hex}"
    layer = {(name, k, *[0] * len(row_shape)): block.key for k, block in enumerate(blocks)}
    graph = dask_module("dask.highlevelgraph").HighLevelGraph.from_collections(name, layer, blocks)
    chunks = (tuple(sizes), *((size,) for size in row_shape))
    return dask_module("dask.array").Array(graph, name, chunks, meta=np.empty((0, *row_shape)))


class _Folder:
    """Temporary files, which last as long as a graph refers to them."""

    def __init__(self) -> None:
        parent = dask_module("dask").config.get("temporary-directory", None)
        if parent:
            os.makedirs(parent, exist_ok=True)
        self.path = os.path.abspath(tempfile.mkdtemp(prefix="copulax-", dir=parent or None))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


def _write(folder: _Folder, block: Floats, number: int) -> None:
    np.save(os.path.join(folder.path, f"{number}.npy"), block)


def _read(folder: _Folder, number: int) -> Floats:
    return np.asarray(np.load(os.path.join(folder.path, f"{number}.npy"), mmap_mode="r"))


def on_cluster() -> bool:
    """Whether a client would compute a graph now, and not a local scheduler."""
    scheduler = dask_module("dask.base").get_scheduler()
    return hasattr(getattr(scheduler, "__self__", None), "scheduler_info")


def kept(blocks: Sequence[Any]) -> list[Any]:
    """Computed once: on a cluster's workers, which spill to disk, or else in temporary files."""
    dask = dask_module("dask")
    if on_cluster():
        return list(dask.persist(*blocks))
    folder, numbers = _Folder(), range(len(blocks))
    dask.compute(*for_each("write", functools.partial(_write, folder), blocks, numbers))
    return for_each("read", functools.partial(_read, folder), numbers)
