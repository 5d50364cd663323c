"""A whole distribution, and rows drawn from it."""

from scipy import stats

import copulax as cx

JOINT = cx.Joint(cx.Gumbel(2), [stats.gamma(3, scale=2), stats.norm(10, 2)])
DATA = JOINT.sample(2000, rng=1)
