"""Every family that can be fitted. A line here brings fitting, selection and the tests."""

from .._core.errors import NotSupportedError, ParameterError
from .archimedean.classical import AMH, Clayton, Frank, Gumbel, Joe
from .archimedean.two_parameter import BB1, BB6, BB7, BB8
from .base import Copula
from .basic import Comonotone, Countermonotone, Independence
from .constructions.algebraic import FGM, Plackett
from .constructions.mixture import Frechet, Mardia
from .constructions.supports import PrescribedSupport, Shuffle
from .elliptical.copulas import Gaussian, StudentT
from .extreme.families import TEV, AsymmetricGalambos, Galambos, HuslerReiss, Schlather, Tawn
from .extreme.shocks import CuadrasAuge, MarshallOlkin
from .family import PairFamily
from .nonparametric.tll import TLL

FAMILIES: tuple[type[PairFamily], ...] = (
    Independence,
    Gaussian,
    StudentT,
    Clayton,
    Gumbel,
    Frank,
    Joe,
    AMH,
    BB1,
    BB6,
    BB7,
    BB8,
    Tawn,
    Galambos,
    AsymmetricGalambos,
    HuslerReiss,
    TEV,
    Schlather,
    Plackett,
    FGM,
)
DEFAULT_FAMILIES = (Independence, Gaussian, StudentT, Clayton, Gumbel, Frank, Joe)
SINGULAR: tuple[type[Copula], ...] = (
    Comonotone,
    Countermonotone,
    MarshallOlkin,
    CuadrasAuge,
    Frechet,
    Mardia,
    PrescribedSupport,
    Shuffle,
)

_BY_NAME: dict[str, type[Copula]] = {
    **{name: cls for cls in (*FAMILIES, *SINGULAR) for name in (cls.family, cls.__name__.lower())},
    # It competes only when it is named.
    "tll": TLL,
    "normal": Gaussian,
    "student": StudentT,
    "indep": Independence,
}


_PLAIN = str.maketrans("üé", "ue")


def find_class(family: object) -> type[Copula]:
    if isinstance(family, str):
        found = _BY_NAME.get("".join(filter(str.isalnum, family.lower().translate(_PLAIN))))
    else:
        found = next((cls for cls in _BY_NAME.values() if cls is family), None)
    if found is not None:
        return found
    if isinstance(family, Copula):
        raise ParameterError(
            f"family must be a class or a name, such as {family.family!r}; got the model "
            f"{family!r}. To hold a parameter at a value, use fixed=."
        )
    names = ", ".join(map(repr, [*(cls.family for cls in FAMILIES), TLL.family]))
    raise ParameterError(f"family must be one of {names}, or its class; got {family!r}.")


def with_density(cls: type[Copula]) -> type[PairFamily]:
    if cls in SINGULAR or not issubclass(cls, PairFamily):
        raise NotSupportedError(f"{cls.__name__} has no density, so it cannot be fitted.")
    return cls


def names_tll(families: object) -> bool:
    """Whether a `families=` argument has it. What is wrong with that is left to the fit to say."""
    try:
        return TLL in find_classes(families)
    except ParameterError:
        return False


def find_classes(families: object) -> list[type[Copula]]:
    """From a `families=` argument: None, "all", one family, or several."""
    if families is None:
        return list(DEFAULT_FAMILIES)
    if isinstance(families, str) and families.lower() == "all":
        return list(FAMILIES)
    several = hasattr(families, "__iter__") and not isinstance(families, str | type)
    found = list(dict.fromkeys(map(find_class, families if several else [families])))  # type: ignore[call-overload]
    if not found:
        raise ParameterError("families is empty; name at least one, or pass None for the default.")
    return found
