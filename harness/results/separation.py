"""Which swept settings separate the points with one verdict from the others.

The points are described by a few rules, such as "samples ≤ 64 and snr ≥ 3", which are found by
sequential covering: take the rule that covers most of the points that are left, and repeat. A rule
never admits a point with another verdict, so what is said of it is true of every point in it.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from harness.arrays import Mask
from harness.results.sweep_axes import SweepAxis

MAX_RULES = 5

_SEEDS = 24  # points from which a rule is grown
_LEAST_SHARE = 0.05  # of the points to describe, that a rule must add to be worth reading

Rule = list[Mask]
"""For each axis, which of its values are admitted. Those of a numerical axis form a range."""


class Cover(NamedTuple):
    """Rules, the number of points that each adds, and the points to describe that are in none."""

    rules: list[Rule]
    sizes: list[int]
    left: int


def admitted(axes: Sequence[SweepAxis], rule: Rule, ignoring: int | None = None) -> Mask:
    """(points,) those that a rule admits, or would if it had no condition on one axis."""
    points = np.ones(axes[0].positions.size, bool)
    for k, (axis, values) in enumerate(zip(axes, rule, strict=True)):
        if k != ignoring:
            points &= values[axis.positions]
    return points


def _grown(axes: Sequence[SweepAxis], wanted: Mask, seed: int, order: Sequence[int]) -> Rule:
    """From one point, widened along each axis in turn as far as only wanted points come in."""
    rule = [np.arange(len(axis)) == axis.positions[seed] for axis in axes]
    for k in order:
        axis, unwanted = axes[k], admitted(axes, rule, ignoring=k) & ~wanted
        free = np.bincount(axis.positions[unwanted], minlength=len(axis)) == 0
        if axis.numbers is not None:
            runs = np.cumsum(~free)
            free &= runs == runs[axis.positions[seed]]
        rule[k] = free
    return rule


def _trimmed(axes: Sequence[SweepAxis], rule: Rule, new: Mask) -> Rule:
    """Without the categories, such as noise models, that earlier rules have dealt with.

    Ranges are kept whole, unless the rule adds so few points that it is clearer to name them.
    """
    return [
        values if values.all() or (axis.numbers is not None and new.sum() > 2) else needed
        for axis, values, needed in zip(axes, rule, enclosing(axes, new), strict=True)
    ]


def cover(axes: Sequence[SweepAxis], wanted: Mask) -> Cover:
    """Describe the `wanted` points by up to `MAX_RULES` rules, which may overlap."""
    left, count = wanted.copy(), len(axes)
    rules: list[Rule] = []
    sizes = []
    rotations = [(*range(k, count), *range(k)) for k in range(count)]
    orders = list(itertools.permutations(range(count))) if count <= 4 else rotations

    def worth(rule: Rule) -> tuple[int, int]:
        """The points that it adds, and then the axes that it need not mention."""
        return (admitted(axes, rule) & left).sum(), sum(map(all, rule))

    while left.any() and len(rules) < MAX_RULES:
        seeds = np.flatnonzero(left)[:: 1 + left.sum() // _SEEDS]
        best = max((_grown(axes, wanted, seed, o) for seed in seeds for o in orders), key=worth)
        new = admitted(axes, best) & left
        can_finish = left.sum() <= new.sum() * (MAX_RULES - len(rules))
        if not can_finish and new.sum() < max(_LEAST_SHARE * wanted.sum(), 2):
            break
        rules.append(_trimmed(axes, best, new))
        sizes.append(int(new.sum()))
        left &= ~new
    return Cover(rules, sizes, int(left.sum()))


def enclosing(axes: Sequence[SweepAxis], wanted: Mask) -> Rule:
    """The narrowest rule that admits all the `wanted` points, and perhaps others."""
    rule = []
    for axis in axes:
        values = np.bincount(axis.positions[wanted], minlength=len(axis)) > 0
        if axis.numbers is not None:
            values = (np.cumsum(values) > 0) & (np.cumsum(values[::-1])[::-1] > 0)
        rule.append(values)
    return rule


def _condition(axis: SweepAxis, values: Mask) -> str:
    texts = np.array(axis.texts())
    inside, outside = texts[values].tolist(), texts[~values].tolist()
    if axis.numbers is not None and len(inside) > 1:
        low, high = inside[0], inside[-1]
        if values[0] or values[-1]:
            return f"{axis.name} ≤ {high}" if values[0] else f"{axis.name} ≥ {low}"
        return f"{low} ≤ {axis.name} ≤ {high}"
    if len(outside) == 1 < len(inside):
        return f"{axis.name} ≠ {outside[0]}"
    if len(outside) + 1 < len(inside):
        return f"{axis.name} is none of {', '.join(outside)}"
    return f"{axis.name} = {' or '.join(inside)}"


def in_words(axes: Sequence[SweepAxis], rule: Rule) -> str:
    """Such as "samples ≤ 64 and noise = laplace or huber". It is empty if all are admitted."""
    limited = [(axis, values) for axis, values in zip(axes, rule, strict=True) if not values.all()]
    limited.sort(key=lambda each: each[0].numbers is None)
    *others, last = [_condition(axis, values) for axis, values in limited] or [""]
    return f"{', '.join(others)} and {last}" if others else last
