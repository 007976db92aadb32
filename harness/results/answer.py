"""What a sweep found, for each checked pair: its verdicts, where they lie, and the largest gaps."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from harness.analysis.verdicts import percent
from harness.rates import PROBABILITIES
from harness.results import separation
from harness.results.records import PointRecord
from harness.results.sweep_axes import SweepAxis, axes_of, name_swept
from harness.scenario.schema import Check

VERDICTS = ("equivalent", "different", "inconclusive")

_LARGEST = 3


class Gap(NamedTuple):
    """One point's largest gap, in words."""

    point: int
    size: str
    where: str


class Region(NamedTuple):
    """Where in the sweep a verdict is found: a sentence, and any rules that it introduces."""

    sentence: str
    rules: list[str]
    is_complete: bool


class Answer(NamedTuple):
    """One check, over all the points of a sweep.

    Attributes
    ----------
    pair
        Such as "clipped vs bayes_factor".
    counts
        Such as "40 equivalent, 18 different, 2 inconclusive".
    terms
        The check's tolerance and range.
    region
        Where they differ, unless all points have the same verdict.
    findings
        Sentences on which is the better, and on what was expected.
    """

    pair: str
    counts: str
    terms: str
    region: Region | None
    findings: list[str]
    largest: list[Gap]


def with_largest_gaps(checks: pd.DataFrame, gaps: pd.DataFrame) -> pd.DataFrame:
    """The checks, each with its number and with its gap at the false alarm where that is largest.

    The new columns are `check`, `signed_gap`, `gap_low`, `gap_high` and `false_alarm`.
    """
    columns = ["gap", "gap_low", "gap_high", "false_alarm"]
    rising = gaps.iloc[np.argsort(abs(gaps["gap"].to_numpy(float)), kind="stable")]
    largest = rising.drop_duplicates(["point", "check"], keep="last").set_index(["point", "check"])
    numbered = checks.assign(check=checks.groupby("point").cumcount() + 1)
    at = pd.MultiIndex.from_frame(numbered[["point", "check"]])
    found = largest[columns].astype(float).reindex(at).set_axis(numbered.index)
    return numbered.join(found.rename(columns={"gap": "signed_gap"}))


def _counts(checks: pd.DataFrame) -> str:
    counts = checks["verdict"].value_counts()
    return ", ".join(f"{counts.get(verdict, 0):,} {verdict}" for verdict in VERDICTS)


def _points(count: int) -> str:
    return f"{count:,} point{'' if count == 1 else 's'}"


def _where(axes: list[SweepAxis], verdicts: pd.Series, verdict: str) -> Region:
    wanted, verdict = (verdicts == verdict).to_numpy(), verdict.title()
    rest = " or ".join(sorted(set(verdicts[~wanted])))
    rules, sizes, left = separation.cover(axes, wanted)
    words = [separation.in_words(axes, rule) for rule in rules]
    if len(rules) == 1 and not left:
        return Region(f"{verdict} at every point with {words[0]}, and {rest} elsewhere.", [], True)
    limits = separation.in_words(axes, separation.enclosing(axes, wanted))
    if not rules:
        only = f"only with {limits}, but " if limits else ""
        return Region(f"{verdict} {only}at points that no range of settings picks out.", [], False)
    lines = [f"{words[0]} ({_points(sizes[0])})"]
    lines += [f"{text} ({size:,} more)" for text, size in zip(words[1:], sizes[1:], strict=True)]
    if left:
        lines.append(f"and at {left:,} more" + (f", all with {limits}" if limits else ""))
    return Region(f"{verdict} at every point with:", lines, not left)


def _region(axes: list[SweepAxis], verdicts: pd.Series) -> Region | None:
    """Where the pair is different or, if that is the simpler to say, where it is equivalent."""
    present = set(verdicts)
    if len(present) == 1:
        return None
    if "different" not in present:
        return _where(axes, verdicts, "inconclusive")
    region = _where(axes, verdicts, "different")
    if "equivalent" in present and (not region.is_complete or len(region.rules) > 2):
        other = _where(axes, verdicts, "equivalent")
        if other.is_complete and not other.rules:
            return other
    return region


def _leaders(gaps: pd.DataFrame, check: Check, names: list[str]) -> list[str]:
    """Which statistic is the better, at the points where they differ."""
    sides = gaps["gap_high"] < -check.tolerance, gaps["gap_low"] > check.tolerance
    first, second = ({*gaps["point"][side]} for side in (sides[::-1] if check.of_volume else sides))
    better = "finds more sources" if check.of_volume else "misses fewer signals"
    counts = {
        f"{names[0]} {better}": len(first - second),
        f"{names[1]} {better}": len(second - first),
        "the curves cross": len(first & second),
    }
    parts = {text: count for text, count in counts.items() if count}
    if len(parts) == 1:
        return [f"Wherever they differ, {next(iter(parts))}."]
    listed = "; ".join(f"at {_points(count)} {text}" for text, count in parts.items())
    return [f"A{listed[1:]}."] if parts else []


def _largest(rows: pd.DataFrame, records: Sequence[PointRecord], of_volume: bool) -> Iterator[Gap]:
    """The largest gaps of the points that are different or, if none is, of all the points."""
    different = rows[rows["verdict"] == "different"]
    among = (different if len(different) else rows).dropna(subset="signed_gap")
    for row in among.nlargest(_LARGEST if len(different) else 1, "max_gap").itertuples():
        half = max(row.gap_high - row.signed_gap, row.signed_gap - row.gap_low)
        size = f"{row.signed_gap:+z.4f} ± {max(half, 1e-4):.4f}"
        if of_volume:
            size = f"{'+' if row.signed_gap >= 0 else ''}{percent(row.signed_gap, half)}"
            size += f" ± {percent(half)}"
        record = records[row.point]
        where = f"{name_swept(record.swept)} ({record.alarm_unit.name(row.false_alarm)})"
        yield Gap(row.point, size.replace("-", "−"), where)


def _terms(records: Sequence[PointRecord], checks: Sequence[Check]) -> str:
    """A check's tolerance and range, from that check as each point has it.

    If trials differ in length, the range is given as it was written.
    """
    first, pairs = checks[0], zip(records, checks, strict=True)
    ranges = {tuple(map(record.alarm_unit.heading, check.false_alarm)) for record, check in pairs}
    if len(ranges) > 1:
        ranges = {tuple(map(PROBABILITIES.heading, check.false_alarm)) for check in checks}
    tolerance = (
        f"{100 * first.tolerance:g}% in volume" if first.of_volume else f"{first.tolerance:g}"
    )
    alarms = f", false alarm {' to '.join(dict.fromkeys(*ranges))}" if len(ranges) == 1 else ""
    return f"tolerance {tolerance}{alarms}"


def answers(
    records: Sequence[PointRecord],
    checks: pd.DataFrame,
    gaps: pd.DataFrame,
    names: Mapping[str, str] | None = None,
) -> list[Answer]:
    """An answer for each check of a sweep. A single point has none, as its verdicts say it all.

    Parameters
    ----------
    records, checks, gaps
        A result's points, and its tables of these names.
    names
        What to call each statistic, if not by its label.
    """
    if len(records) < 2 or checks.empty:
        return []
    axes, found = axes_of(records), []
    at_each_point = list(zip(*(record.checks for record in records), strict=True))
    for number, rows in with_largest_gaps(checks, gaps).groupby("check"):
        check = at_each_point[number - 1][0]
        pair = [(names or {}).get(label, label) for label in check.statistics]
        different = gaps["point"].isin(rows["point"][rows["verdict"] == "different"])
        findings = _leaders(gaps[different & (gaps["check"] == number)], check, pair)
        if check.expect:
            outcomes = rows["outcome"].value_counts()
            findings.append(
                f'The expectation "{check.expect}" holds at {_points(outcomes.get("holds", 0))}, '
                f"and fails at {outcomes.get('fails', 0):,}."
            )
        answer = Answer(
            pair=" vs ".join(pair),
            counts=_counts(rows),
            terms=_terms(records, at_each_point[number - 1]),
            region=_region(axes, rows["verdict"]),
            findings=findings,
            largest=list(_largest(rows, records, check.of_volume)),
        )
        found.append(answer)
    return found


def answer_lines(answer: Answer) -> list[str]:
    """A heading, and then the lines that go beneath it."""
    title = "Largest gaps:" if len(answer.largest) > 1 else "Largest gap:"
    return [
        f"{answer.pair}: {answer.counts} ({answer.terms})",
        *([answer.region.sentence] if answer.region else []),
        *(f"  - {rule}" for rule in (answer.region.rules if answer.region else [])),
        *answer.findings,
        *(
            f"{' ' * len(title) if k else title} {gap.size} at {gap.where}"
            for k, gap in enumerate(answer.largest)
        ),
    ]
