"""The public names and signatures as text. After an addition:

python tests/support/public_api.py > tests/fixtures/public-api.txt
"""

import inspect

import copulax as cx
import copulax.sklearn
from copulax._cli.arguments import parser

# Users receive or subclass these, and do not construct them.
NOT_CALLED = (
    *(cx.Copula, cx.Edge, cx.Estimate, cx.FitResult, cx.JointFitResult, cx.Selection),
    *(cx.TestResult, cx.VineFitResult),
)


def exported():
    plots = {f"plot.{name}": getattr(cx.plot, name) for name in cx.plot.__all__}
    return {**{name: getattr(cx, name) for name in cx.__all__}, **plots}


def entry_points():
    return {
        name: value
        for name, value in exported().items()
        if callable(value)
        and value not in NOT_CALLED
        and not (inspect.isclass(value) and issubclass(value, Exception))
    }


def returned():
    """Classes that are reached only through what a function returns."""
    x = cx.Gumbel(2).sample(20, rng=1)
    return {
        "bootstrap()": type(cx.bootstrap(cx.fit(x, "gumbel"), 2)),
        "check_copula()": type(cx.check_copula(cx.Gumbel(2), grid=2)),
        "empirical_kendall()": type(cx.empirical_kendall(x)),
        "estimate_pickands()": type(cx.estimate_pickands(x)),
        "fit_margin()": type(cx.fit_margin(x[:, 0], "empirical")),
        "truncated_normal_moments()": type(cx.truncated_normal_moments(0, 1)),
    }


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    plain = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(plain))


def members(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("copulax")]
    names = {name for b in ours for name in [*vars(b), *vars(b).get("__annotations__", ())]}
    for name in sorted(name for name in names if not name.startswith("_")):
        member = getattr(cls, name, None)
        yield name + (signature(member) if inspect.isroutine(member) and callable(member) else "")


def lines():
    called, shared = entry_points(), set(members(cx.Copula))
    for name, value in {**exported(), **returned()}.items():
        yield name + (signature(value) if name in called else "")
        if inspect.isclass(value):
            inherited = shared if issubclass(value, cx.Copula) and value is not cx.Copula else ()
            yield from (f"{name}.{member}" for member in members(value) if member not in inherited)
    for name in copulax.sklearn.__all__:
        estimator = getattr(copulax.sklearn, name)
        yield f"sklearn.{name}{signature(estimator)}"
        # scikit-learn adds the methods that route metadata.
        own = (member for member in members(estimator) if "_request" not in member)
        yield from (f"sklearn.{name}.{member}" for member in own)
    (commands,) = (action.choices for action in parser()._actions if action.dest == "command")
    for name, command in commands.items():
        for action in command._actions:
            yield from (f"copulax {name} {flag}" for flag in action.option_strings or [action.dest])


if __name__ == "__main__":
    print(*lines(), sep="\n")
