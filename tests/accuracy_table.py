"""Print the tables of docs/accuracy.md: the worst errors against mpmath, beside pyvinecopulib's."""

import json
from concurrent.futures import ProcessPoolExecutor

import mpmath as mp
import numpy as np
import pyvinecopulib as pv
from support import oracle
from support.points import POINTS
from support.tabulated import TABULATED

import copulax as cx
from copulax._files.vinecopulib import to_document
from copulax._models.registry import FAMILIES

OPERATIONS = ("logpdf", "cdf", "hfunc1", "hinv1")
# pyvinecopulib clips at 1e-10, so it makes no claim beyond these.
INSIDE = (np.minimum(POINTS, 1 - POINTS) >= 1e-9).all(axis=1)
# The Gaussian and t cdfs take mpmath a quadrature each, so fewer points serve.
INTEGRATED = [(1e-300, 0.3), (1e-40, 1e-40), (1e-9, 1e-9), (0.004, 0.3), (0.5, 0.93)]


def peer_of(model):
    try:
        peer = pv.Bicop.from_json(json.dumps(to_document(model)))
    except cx.FormatError:
        return None
    calls = {name: getattr(peer, name) for name in OPERATIONS[1:]}
    return {"logpdf": lambda u: np.log(peer.pdf(u)), **calls}


def exact_cdf(model, u, v, known):
    if known is not None or (u, v) not in INTEGRATED or model.rotation:
        return known
    return oracle.elliptical_cdf(model, u, v)


def inverse_error(model, u, w, v):
    """Relative, in v, from one Newton step. Beyond what doubles can hold it is 0."""
    if not 1e-290 < v < 1:
        edge = oracle.exact(model, u, 1e-290 if v < 0.5 else 1 - 2.0**-52).hfunc1
        return float(not (w <= edge if v < 0.5 else w >= edge))
    at = oracle.exact(model, u, v)
    return float(min(abs(at.hfunc1 - w) / (mp.exp(at.logpdf) * v), 1))


def errors(model):
    """(ours or the peer's, operation, point); NaN where there is no figure."""
    found = np.full((2, len(OPERATIONS), len(POINTS)), np.nan)
    ours = {name: getattr(model, name) for name in OPERATIONS}
    with mp.workdps(oracle.DIGITS), np.errstate(all="ignore"):
        exact = [oracle.exact(model, u, v) for u, v in POINTS]
        exact = [
            e._replace(cdf=exact_cdf(model, *p, e.cdf)) for e, p in zip(exact, POINTS, strict=True)
        ]
        for table, calls in zip(found, (ours, peer_of(model)), strict=True):
            for row, (name, call) in zip(table, (calls or {}).items(), strict=False):
                values = np.nan_to_num(call(np.asfortranarray(POINTS)), nan=np.inf)
                if name == "hinv1":
                    row[:] = [inverse_error(model, *x) for x in np.column_stack([POINTS, values])]
                    continue
                right = np.array([getattr(e, name) for e in exact], dtype=float)
                floor = 1 if name == "logpdf" else 1e-290
                row[:] = np.abs(values - right) / np.maximum(np.abs(right), floor)
    return found


def shown(values):
    if np.isnan(values).all():
        return "-"
    worst = np.nanmax(values)
    return "≥ 1" if worst >= 0.95 else f"{max(worst, 1e-16):.0e}".replace("e-0", "e-")


if __name__ == "__main__":
    found = {}
    with ProcessPoolExecutor() as pool:
        for family in FAMILIES[1:]:
            members = [m for m in TABULATED if type(m) is family]
            models = [m.rotate(a) for m in members for a in (0, 90, 180)]
            found[family.__name__] = np.array(list(pool.map(errors, models)))
    for title, points in (("To 1e-9 from an edge", INSIDE), ("To 1e-300", slice(None))):
        print(f"\n{title}:\n\n| family | {' | '.join(OPERATIONS)} |\n{'| --- ' * 5}|")
        for name, table in found.items():
            cells = [
                " / ".join(shown(table[:, side, k, points]) for side in (0, 1)).removesuffix(" / -")
                for k in range(len(OPERATIONS))
            ]
            print(f"| {name} | {' | '.join(cells)} |")
