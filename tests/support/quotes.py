"""The measured numbers of docs/findings.md, each followed by a comment that says where it is from.

    0.411<!--heavy-tails β matched_filter α=0.01-->

names a CSV file in plots/paper or results/findings, a quantity, and conditions on the rows. A bare
word is a statistic, and `α=min` is the smallest false alarm left. Of several rows the largest value
counts, or after `least-` the smallest, and their verdicts must all be the same. Run this file to
rewrite the page from the files.
"""

import operator
import re
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs/findings.md"
QUOTE = re.compile(r"(−?\d[\d.]*%?|[a-z]+)<!--(.*?)-->")

TESTS = {"<=": operator.le, ">=": operator.ge}
QUANTITIES = {
    "β": lambda rows: rows["false_dismissal"],
    "β±": lambda rows: (rows["false_dismissal_high"] - rows["false_dismissal_low"]) / 2,
    "α": lambda rows: rows["false_alarm"],
    "gap": lambda rows: rows["signed_gap" if "signed_gap" in rows else "gap"],
    "loss": lambda rows: -QUANTITIES["gap"](rows),
    "gap±": lambda rows: (rows["gap_high"] - rows["gap_low"]) / 2,
    "bound": lambda rows: np.maximum(rows["gap_high"], -rows["gap_low"]),
    "scattered": lambda rows: rows["scattered_light"],
    "blips": lambda rows: rows["blip"],
    "noise": lambda rows: rows["no_glitch"],
    "alone": lambda rows: -rows["alone"],
    "resolved": lambda rows: rows["resolved_per_day"],
    "verdict_rate": lambda rows: rows["per_day"],
    "rank": lambda rows: pd.Series([rows.iloc[:, :2].corr("spearman").iloc[0, 1]]),
}


def matching(rows, condition):
    parts = re.fullmatch(r"(.+?)([<>]?=)(.+)", condition)
    if not parts:
        return rows[rows.filter(["statistic", "first", "model"]).eq(condition).any(axis=1)]
    name, test, value = parts[1].replace("α", "false_alarm"), parts[2], parts[3]
    (column,) = (rows[key] for key in rows if key.split(".")[-1] == name)
    if column.dtype.kind not in "fi":
        return rows[column.str.contains(value, regex=False)]
    value = column.min() if value == "min" else float(value)
    return rows[np.isclose(column, value, 1e-3, 0) if test == "=" else TESTS[test](column, value)]


def look_up(source, like):
    """The value, written with as many decimals as `like`."""
    name, quantity, *conditions = source.split()
    pick, quantity = min if quantity.startswith("least-") else max, quantity.removeprefix("least-")
    (path,) = (*ROOT.glob(f"plots/paper/{name}.csv"), *ROOT.glob(f"results/findings/{name}.csv"))
    rows = pd.read_csv(path)
    if quantity == "verdict":
        for condition in conditions:
            rows = matching(rows, condition)
        return " or ".join(sorted(set(rows["verdict"]))) or "nothing"
    rows = rows if quantity == "rank" else rows[QUANTITIES[quantity](rows).notna()]
    for condition in conditions:
        rows = matching(rows, condition)
    value = pick(QUANTITIES[quantity](rows), key=abs)
    decimals = len(like.rstrip("%").partition(".")[2])
    return f"{value:z.{decimals}{'%' if '%' in like else 'f'}}".replace("-", "−")


def refreshed(text):
    return QUOTE.sub(lambda found: f"{look_up(found[2], found[1])}<!--{found[2]}-->", text)


if __name__ == "__main__":
    PAGE.write_text(refreshed(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
