"""The measured numbers of the findings, read from the CSV files of the figures and the studies.

The template asks for them as in `table("heavy-tails").of("clipped", false_alarm=0.01).beta`.
"""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).parents[2]


def _written(value: float, form: str) -> str:
    return f"{value:z{form}}".replace("-", "−")


class Rows:
    """Some rows of a file. Where there are several, a single figure is the largest in magnitude."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame

    def _column(self, name: str) -> pd.Series:
        """By its name, or by the last part of a swept setting's."""
        (key,) = (key for key in self.frame if key.split(".")[-1] == name)
        return self.frame[key]

    def of(self, statistic: str | None = None, **conditions: object) -> "Rows":
        """Those of a statistic, whose columns have these values or lie in these (low, high)."""
        keep = np.ones(len(self.frame), bool)
        if statistic:
            keep &= self.frame.filter(["statistic", "first", "model"]).eq(statistic).any(axis=1)
        for name, value in conditions.items():
            column = self._column(name)
            if isinstance(value, str):
                keep &= column.str.contains(value, regex=False)
            elif isinstance(value, tuple):
                keep &= column.between(*value)
            else:
                keep &= np.isclose(column, value, rtol=1e-3, atol=0)
        return Rows(self.frame[keep])

    def loss_at_one_a(self, unit: str, form: str = ".0%") -> str:
        """The loss at one false alarm a day or a year. A curve that ends sooner says where."""
        rates = self.frame[f"false_alarm_rate_per_{unit}"]
        rate = max(rates[self._gaps.notna()].min(), 1)
        loss = self.of(**{rates.name: rate}).loss(form)
        return loss if rate < 1.001 else f"{loss} (at {rate:.2g} a {unit})"

    @property
    def _gaps(self) -> pd.Series:
        return self.frame["signed_gap" if "signed_gap" in self.frame else "gap"]

    def _values(self, quantity: str) -> Iterable[float]:
        """A column, or one of the quantities that follow from a gap."""
        if quantity in ("gap", "loss"):
            values = self._gaps if quantity == "gap" else -self._gaps
        elif quantity == "bound":
            values = np.maximum(self.frame["gap_high"], -self.frame["gap_low"])
        elif quantity.startswith("-"):
            values = -self.frame[quantity[1:]]
        elif quantity.endswith("_error"):
            name = quantity.removesuffix("_error")
            values = (self.frame[f"{name}_high"] - self.frame[f"{name}_low"]) / 2
        else:
            values = self.frame[quantity]
        return values.dropna()

    def most(self, quantity: str, form: str = ".3f") -> str:
        return _written(max(self._values(quantity), key=abs), form)

    def least(self, quantity: str, form: str = ".0%") -> str:
        return _written(min(self._values(quantity), key=abs), form)

    def span(self, quantity: str = "loss", form: str = ".0%") -> str:
        return f"{self.least(quantity, form)} to {self.most(quantity, form)}"

    def loss(self, form: str = ".0%") -> str:
        """The fraction of the volume that is lost, with the half-width of its interval."""
        return f"{self.most('loss', form)} ± {self.most('gap_error', form)}"

    @property
    def beta(self) -> str:
        """The false dismissal."""
        return self.most("false_dismissal")

    @property
    def gap(self) -> str:
        return self.most("gap")

    @property
    def bounded_gap(self) -> str:
        return f"{self.gap} ({self.most('bound')})"

    @property
    def verdict(self) -> str:
        """Rows that disagree give all their verdicts, so that a sentence on them reads wrong."""
        return " or ".join(sorted(set(self.frame["verdict"]))) or "nothing"

    @property
    def rank_correlation(self) -> float:
        """Spearman's, of the first two columns."""
        return self.frame.iloc[:, :2].corr("spearman").iloc[0, 1]

    def __len__(self) -> int:
        return len(self.frame)


def read(name: str) -> Rows:
    """The file of this name in plots/paper or in results/findings."""
    (path,) = (*ROOT.glob(f"plots/paper/{name}.csv"), *ROOT.glob(f"results/findings/{name}.csv"))
    return Rows(pd.read_csv(path))
