"""Each peer's way of doing a job, as a function from the input to the call that is timed.

Converting the input to a peer's preferred layout is not timed.
"""

import numpy as np
import openturns as ot
import pyscarcopula as scar
import pyvinecopulib as pv
import rcopula
import rscopulas as rs
from harness import THREADS

SEVEN = ["indep", "gaussian", "student", "clayton", "gumbel", "frank", "joe"]
SCAR_CONFIG = scar.NumericalConfig(n_threads=THREADS)


def pv_families(names):
    return [getattr(pv.BicopFamily, name) for name in names]


def pv_model(family, *parameters):
    return pv.Bicop(pv_families([family])[0], 0, np.array(parameters, dtype=float)[:, None])


def pv_logpdf(family, *parameters):
    def prepare(u):
        model, u = pv_model(family, *parameters), np.asfortranarray(u)
        return lambda: np.log(model.pdf(u, num_threads=THREADS))

    return prepare


def pv_draws(family, *parameters):
    return lambda n: lambda: pv_model(family, *parameters).sample(n)


def pv_fit(family):
    def prepare(u):
        u = np.asfortranarray(u)
        controls = pv.FitControlsBicop(num_threads=THREADS)

        def call():
            model = pv.Bicop(pv_families([family])[0])
            model.fit(u, controls)
            return model.loglik()

        return call

    return prepare


def pv_select(u):
    u = np.asfortranarray(u)
    controls = pv.FitControlsBicop(
        family_set=pv_families(SEVEN), selection_criterion="aic", num_threads=THREADS
    )
    return lambda: pv.Bicop.from_data(u, controls).loglik()


def rs_fit(family):
    return lambda u: lambda: getattr(rs, family).fit(u).diagnostics.loglik


def scar_fit(family):
    def prepare(u):
        return lambda: (
            getattr(scar, family)().fit(u, method="mle", config=SCAR_CONFIG).log_likelihood
        )

    return prepare


def rcopula_fit(family):
    def prepare(u):
        model = getattr(rcopula, family)
        return lambda: rcopula.fit(model(), u, method="ml", estimate_variance=False).loglik

    return prepare


def ot_tau(x):
    sample = ot.Sample(x)
    # A fresh copy, so that nothing is remembered between rounds.
    return lambda: ot.Sample(sample).computeKendallTau()[0, 1]


def ot_pseudo_obs(x):
    sample = ot.Sample(x)
    return lambda: (np.asarray(sample.rank()) + 1) / (len(x) + 1)


def ot_logpdf(model):
    def prepare(u):
        sample = ot.Sample(u)
        return lambda: model.computeLogPDF(sample)

    return prepare
