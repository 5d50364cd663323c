"""Repeat each cell until its rate is clear, and fail if any is beyond its bound.

A module of this folder joins in by having `CELLS`, a list of (name, function of a generator). In
`levels` the function says whether a true hypothesis was rejected, and elsewhere whether an interval
covered. None stands for a refusal, which is counted apart.
"""

import argparse
import contextlib
import functools
import hashlib
import importlib
import json
import multiprocessing
import os
import pkgutil
import re
import sys
import zlib
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import special

import copulax as cx

FOLDER = Path(__file__).parent
MOST_REJECTED, MOST_MISSED = 0.075, 0.09
BATCH = 50
# A cell is clear once so few errors would have this chance at the bound. It fails if so many would
# have this one, which is small because the cells are many.
CHANCE_TO_CLEAR, CHANCE_TO_FAIL = 0.025, 1e-4


class Tally(NamedTuple):
    """An error is a rejection, or an interval that missed."""

    errors: int = 0
    answers: int = 0
    refusals: int = 0

    @property
    def repeats(self):
        return self.answers + self.refusals

    @property
    def rate(self):
        return self.errors / max(self.answers, 1)

    def is_clear(self, bound):
        return special.bdtr(self.errors, self.answers, bound) < CHANCE_TO_CLEAR

    def fails(self, bound):
        return special.bdtrc(self.errors - 1, self.answers, bound) < CHANCE_TO_FAIL

    def is_settled(self, bound, fewest):
        if self.repeats < fewest:
            return False
        return not self.answers or self.is_clear(bound) or self.fails(bound)


@functools.cache
def cells():
    """From "module: name" to each cell's function."""
    found = {}
    for module in pkgutil.iter_modules([str(FOLDER)]):
        if module.name != "judge" and not module.name.startswith("test_"):
            listed = getattr(importlib.import_module(f"calibration.{module.name}"), "CELLS", ())
            found.update({f"{module.name}: {name}": function for name, function in listed})
    return found


def is_level(name):
    return name.startswith("levels: ")


def bound_of(name):
    return MOST_REJECTED if is_level(name) else MOST_MISSED


def extended(name, tally, count):
    """With more repeats. Each has a seed of its own, so a run can be resumed anywhere."""
    errors, answers, refusals = tally
    with cx.threads(1):
        for repeat in range(tally.repeats, tally.repeats + count):
            source = np.random.default_rng([zlib.crc32(name.encode()), repeat])
            try:
                outcome = cells()[name](source)
            except Exception as error:
                error.add_note(f"In repeat {repeat} of {name}.")
                raise
            if outcome is None:
                refusals += 1
            else:
                answers += 1
                errors += bool(outcome) if is_level(name) else not outcome
    return Tally(errors, answers, refusals)


def settle(fewest, most, task):
    name, tally = task
    while tally.repeats < most and not tally.is_settled(bound_of(name), fewest):
        tally = extended(name, tally, min(BATCH, most - tally.repeats))
    return name, tally


def fingerprint():
    """Of the code that the tallies depend on."""
    root, digest = FOLDER.parents[1], hashlib.sha256()
    sources = [*root.glob("copulax/**/*.py"), *root.glob("src/**/*.p[xy][dix]")]
    for path in sorted([*sources, *root.glob("src/**/*.hpp"), *FOLDER.glob("*.py")]):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def recorded(path):
    tallies = {}
    for line in path.read_text().splitlines() if path.exists() else ():
        with contextlib.suppress(ValueError):  # a line that an interruption cut short
            name, *counts = json.loads(line)
            tallies[name] = Tally(*counts)
    return tallies


def shown(name, tally):
    """The level, or the coverage."""
    return f"{tally.rate if is_level(name) else 1 - tally.rate:.1%}"


def report(tallies):
    """Print the range and the worst cell of each test, and return the cells that fail."""
    groups = defaultdict(list)
    for name, tally in tallies.items():
        module, own = name.split(": ", 1)
        if tally.answers:
            groups[own.split()[0] if is_level(name) else module].append((name, tally))
    print("| of | cells | not clear | pooled | range | worst cell | its repeats |")
    print("| --- " * 7 + "|")
    for group, members in groups.items():
        best, *_, worst = sorted(members * 2, key=lambda member: member[1].rate)
        unclear = sum(not tally.is_clear(bound_of(name)) for name, tally in members)
        pooled = Tally(*map(sum, zip(*(tally for _, tally in members), strict=True)))
        print(
            f"| {group} | {len(members)} | {unclear} | {shown(worst[0], pooled)} "
            f"| {shown(*best)} to {shown(*worst)} | {worst[0].split(': ', 1)[1]} "
            f"| {worst[1].answers} |"
        )
    refused = sum(tally.repeats > 0 and not tally.answers for tally in tallies.values())
    print(f"\nCells whose data were always refused: {refused}.")
    return [name for name, tally in tallies.items() if tally.fails(bound_of(name))]


def parse(arguments):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*", help="regular expressions that a name must all have")
    parser.add_argument("--fewest", type=int, default=200, help="repeats of each cell")
    parser.add_argument("--most", type=int, default=4000, help="repeats of a cell that is unclear")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--record", type=Path, help="to resume from; by default this code's own")
    parser.add_argument("--report", action="store_true", help="only print what is recorded")
    return parser.parse_args(arguments)


def main(arguments=None):
    options = parse(arguments)
    names = [name for name in cells() if all(re.search(p, name) for p in options.patterns)]
    if not names:
        sys.exit("No cell has such a name.")
    path = options.record or FOLDER.parents[1] / "build" / f"calibration-{fingerprint()}.jsonl"
    path.parent.mkdir(parents=True, exist_ok=True)
    tallies = recorded(path)
    tasks = [] if options.report else [(name, tallies.get(name, Tally())) for name in names]
    tasks.sort(key=lambda task: -task[1].rate / bound_of(task[0]))
    with contextlib.ExitStack() as stack:
        record, run = stack.enter_context(path.open("a")), map
        if options.jobs > 1 and tasks:
            pool = multiprocessing.get_context("spawn").Pool(options.jobs)
            run = stack.enter_context(pool).imap_unordered
        for name, tally in run(functools.partial(settle, options.fewest, options.most), tasks):
            if tally != tallies.get(name):
                print(json.dumps([name, *tally]), file=record, flush=True)
                print(f"{name}: {shown(name, tally)} of {tally.answers}", flush=True)
            tallies[name] = tally
    failed = report({name: tallies[name] for name in names if name in tallies})
    for name in failed:
        print(f"Beyond its bound: {name}: {shown(name, tallies[name])} of {tallies[name].answers}")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
