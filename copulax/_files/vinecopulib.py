"""The JSON of vinecopulib and pyvinecopulib."""

from typing import Any

import numpy as np

from .._core.errors import CopulaError, FormatError, warn
from .._models.archimedean.classical import Clayton, Frank, Gumbel, Joe
from .._models.archimedean.two_parameter import BB1, BB6, BB7, BB8
from .._models.base import Copula
from .._models.basic import Independence
from .._models.elliptical.copulas import Gaussian, StudentT
from .._models.extreme.families import Tawn
from .._models.family import PairFamily
from .._models.nonparametric.tll import TLL
from .._models.vine.model import Vine
from .._models.vine.structure import VineStructure, from_partners, label
from .._numerics.knots import knots_of
from .native import with_columns

# Their name -> our class, and their bounds on each parameter.
_FAMILIES: dict[str, tuple[type[PairFamily], list[tuple[float, float]]]] = {
    "Independence": (Independence, []),
    "Gaussian": (Gaussian, [(-1, 1)]),
    "Student": (StudentT, [(-1, 1), (2, 50)]),
    "Clayton": (Clayton, [(1e-10, 28)]),
    "Gumbel": (Gumbel, [(1, 50)]),
    "Frank": (Frank, [(-35, 35)]),
    "Joe": (Joe, [(1, 30)]),
    "BB1": (BB1, [(0, 7), (1, 7)]),
    "BB6": (BB6, [(1, 6), (1, 8)]),
    "BB7": (BB7, [(1, 6), (0.01, 25)]),
    "BB8": (BB8, [(1, 8), (1e-4, 1)]),
    "Tawn": (Tawn, [(0, 1), (0, 1), (1, 60)]),
}
_NAMES = {cls: name for name, (cls, _) in _FAMILIES.items()}
# They scale a grid that they fit, but take one that they are given as it is.
_UNIFORM_ENOUGH = 1e-4


def recognises(document: dict[str, Any]) -> bool:
    return "fam" in document or "pair copulas" in document


def _discrete_columns(types: Any, dim: int) -> list[int]:
    if not types:
        return []
    if len(types) != dim or any(kind not in ("c", "d") for kind in types):
        raise FormatError(f'the types of its variables must be {dim} of "c" or "d"; got {types!r}.')
    return [column for column, kind in enumerate(types) if kind == "d"]


def _read_grid(node: dict[str, Any]) -> Copula:
    (rows, columns), values = node["par"]["shape"], node["par"]["data"]
    if rows != columns or len(values) != rows * columns:
        raise FormatError(
            f"a TLL grid must be square; got {len(values)} values as {rows} x {columns}."
        )
    density = np.reshape(values, (rows, columns), order="F")
    model = TLL(density, nparams=node.get("npars") or 0.0)
    weights = knots_of(rows).weights
    stray = max(np.abs(table @ weights - 1).max() for table in (density, density.T))
    if stray > _UNIFORM_ENOUGH:
        warn(
            f"The margins of a TLL in this file stray from uniform by up to {stray:.2%}. They were "
            "made exact, so its density differs from vinecopulib's, most in the tails."
        )
    return model.rotate(node["rot"])


def _read_pair(node: dict[str, Any]) -> Copula:
    # A pair takes cells in either column, so its types are only checked.
    _discrete_columns(node.get("vt"), 2)
    if node["fam"] == "TLL":
        return _read_grid(node)
    if node["fam"] not in _FAMILIES:
        raise FormatError(
            f"it uses the {node['fam']} family, which copulax lacks; refit it in pyvinecopulib "
            "with a family_set that leaves it out."
        )
    cls, bounds = _FAMILIES[node["fam"]]
    values = node["par"]["data"] or []
    if len(values) != len(bounds):
        raise FormatError(f"a {node['fam']} copula has {len(values)} parameters.")
    return cls(*values).rotate(node["rot"])


def _read_vine(node: dict[str, Any]) -> Vine:
    order, array = node["structure"]["order"], node["structure"]["array"]
    diagonal = [variable - 1 for variable in order]
    # The array holds places in `order`, counted from 1.
    variable_at = dict(enumerate(diagonal, 1))
    rows = [[variable_at[place] for place in row] for row in array["data"]]
    trees = node["pair copulas"] or {}
    if (array["d"], array["t"]) != (len(order), len(rows)) or len(trees) > len(rows):
        raise FormatError("the structure's sizes do not agree.")
    copulas = [
        [_read_pair(trees[f"tree{level}"][f"pc{k}"]) for k in range(len(rows[level]))]
        for level in range(len(trees))
    ]
    discrete = _discrete_columns(node.get("var_types"), len(order))
    return Vine(from_partners(diagonal, rows[: len(trees)]), copulas, discrete=discrete)


def from_document(document: dict[str, Any]) -> Any:
    model = _read_pair(document) if "fam" in document else _read_vine(document)
    return with_columns(model, document.get("columns"))


def _pair_node(
    name: str, rotation: int, values: list[float], shape: list[int], nparams: float
) -> dict[str, Any]:
    return {
        "fam": name,
        "rot": rotation,
        "par": {"data": values or None, "shape": shape},
        "vt": ["c", "c"],
        "npars": float(nparams),
        "nobs": 0,
        "ll": None,
    }


def _write_pair(copula: Any, transposed: bool = False) -> dict[str, Any]:
    if isinstance(copula, TLL):
        values = copula.density.ravel(order="C" if transposed else "F").tolist()
        node = _pair_node("TLL", 0, values, list(copula.density.shape), copula._nparams)
        # They read "npars" only after a numeric log-likelihood, and that of no rows is 0.
        return {**node, "ll": 0.0}
    if type(copula) not in _NAMES or copula.dim != 2:
        raise FormatError(f"vinecopulib has no {copula.dim}-dimensional {type(copula).__name__}.")
    if transposed:
        copula = copula._transposed()
    if isinstance(copula, Clayton | Frank) and copula.theta == 0:
        copula = Independence()
    name, values, rotation = _NAMES[type(copula)], list(copula._values), copula.rotation
    if copula._rotations == (0,):
        # They rotate none of these, since a sign does the same.
        values[:1] = [copula._sign() * value for value in values[:1]]
        rotation = 0
    for parameter, value, (low, high) in zip(
        copula.params, values, _FAMILIES[name][1], strict=True
    ):
        if not low <= value <= high:
            raise FormatError(
                f"vinecopulib holds {name}'s {parameter} only in [{low:g}, {high:g}], "
                f"and it is {value:g}; refit with fixed= or other families, "
                "or keep copulax's format."
            )
    return _pair_node(name, rotation, values, [len(values), 1 if values else 0], len(values))


def _write_vine(vine: Vine) -> dict[str, Any]:
    structure = vine.structure
    diagonal = structure.order[::-1]
    place = {variable: k for k, variable in enumerate(diagonal, 1)}
    chains = structure._chains(structure.order)
    types = ["d" if variable in vine.discrete else "c" for variable in range(vine.dim)]
    rows: list[list[int]] = [[] for _ in structure.trees]
    trees: dict[str, dict[str, Any]] = {f"tree{level}": {} for level in range(len(rows))}
    for column, variable in enumerate(diagonal):
        for level, edge in enumerate(chains[variable]):
            partner = edge.first + edge.second - variable
            rows[level].append(place[partner])
            try:
                pair = _write_pair(vine._copulas[edge], transposed=edge.first != variable)
            except CopulaError as error:
                raise FormatError(f"on edge {label(edge, vine.columns)}: {error}") from None
            pair["vt"] = [types[variable], types[partner]]
            trees[f"tree{level}"][f"pc{column}"] = pair
    return {
        "structure": {
            "array": {"d": vine.dim, "t": len(rows), "data": rows},
            "order": [variable + 1 for variable in diagonal],
        },
        "pair copulas": trees or None,
        "var_types": types,
        "threshold": 0.0,
        "nobs_": 0,
        "loglik": None,
    }


def to_document(model: Any) -> dict[str, Any]:
    if isinstance(model, Independence) and model.dim > 2:
        model = Vine(VineStructure(model.dim, []), [])._replace(_columns=model.columns)
    document = _write_vine(model) if isinstance(model, Vine) else _write_pair(model)
    # They ignore a field that they do not know.
    return document if model.columns is None else {**document, "columns": list(model.columns)}
