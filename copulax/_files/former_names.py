"""Stands in for the modules that version 1's pickles name, until a pickle asks for one."""

import functools
import importlib
import sys
import types
from typing import Any

_PACKAGES = ("_joint", "_selection", "_vines")
_MODULES = (
    "_errors",
    "_fitting.bootstrap",
    "_fitting.correlations",
    "_fitting.elliptical_errors",
    "_fitting.influence",
    "_fitting.observations",
    "_fitting.partitioned",
    "_fitting.resampling",
    "_fitting.tails",
    "_joint.fit",
    "_joint.matching",
    "_selection.result",
    "_vines.fit",
    "_vines.result",
)


def _look_up(module: str, name: str) -> Any:
    # Tools ask every loaded module for such names as __file__.
    if not name.startswith("__"):
        contents = importlib.import_module(".pickles", __package__).contents_of(module)
        if name in contents:
            return contents[name]
    raise AttributeError(f"module 'copulax.{module}' has no attribute {name!r}")


def reserve() -> None:
    # A process that has yet to import copulax looks for each module's package first.
    for name in _PACKAGES:
        package = sys.modules[f"copulax.{name}"] = types.ModuleType(f"copulax.{name}")
        package.__path__ = []
    for name in _MODULES:
        module = sys.modules[f"copulax.{name}"] = types.ModuleType(f"copulax.{name}")
        vars(module)["__getattr__"] = functools.partial(_look_up, name)
