"""Functions and classes as a user might write them.

The released pickles name this module and these definitions, so none may move or change.
"""

from dataclasses import dataclass

import numpy as np


def generator(t):
    return t**-2.0 - 1


def generator_inverse(s):
    return (1 + s) ** -0.5


def kendall_lambda(t):
    return t * np.log(t) / 2


def pickands(t):
    return 1 - 0.8 * t * (1 - t)


def section(v):
    return 0.7 * v * (1 - v)


def perturbation(u, v):
    return 9 * u * v + u**2


def root(t):
    return np.sqrt(t)


def square(t):
    return t * t


def logistic_cdf(x, y):
    return 1 / (1 + np.exp(-x) + np.exp(-y))


def logistic_quantile(p):
    return np.log(p) - np.log1p(-p)


def pareto_survival(x, y):
    return (1 + x + y) ** -0.5


@dataclass(frozen=True)
class Exponential:
    rate: float

    def cdf(self, x):
        return -np.expm1(-self.rate * x)

    def sf(self, x):
        return np.exp(-self.rate * x)

    def ppf(self, q):
        return -np.log1p(-q) / self.rate

    def logpdf(self, x):
        return np.log(self.rate) - self.rate * x
