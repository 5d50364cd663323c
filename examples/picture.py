"""Draws the README's picture. Usage: python examples/picture.py docs/picture.png"""

import sys

from matplotlib.figure import Figure

import copulax as cx
from copulax import plot

data = cx.Gumbel(2).sample(10**6, rng=0)
selection = cx.select(data, ["gumbel", "t", "frank"], rotations=False)
figure = Figure(figsize=(9, 3.7), layout="constrained")
left, right = figure.subplots(1, 2)
plot.scatter(data, selection, ax=left).set_title("a million rows, and the chosen model")
plot.tail_concentration(data, selection, ax=right).set_title("the candidates in the tails")
figure.savefig(sys.argv[1], dpi=90)
