"""Scenarios, and statistical assertions, that many tests share."""

import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy import stats

ROOT = Path(__file__).parents[2]

MIXTURE = {"model": "gaussian_mixture", "tail_probability": 0.01, "tail_scale": 10.0}
NOISES = {
    "gaussian": {"model": "gaussian"},
    "gaussian_mixture": MIXTURE,
    "huber": {"model": "huber", "boundary": 1.5},
    "student_t": {"model": "student_t", "dof": 3.0},
    "laplace": {"model": "laplace"},
}
COMMAND = [sys.executable, "-m", "harness"]
SMALL = """\
samples = 64
snr = 3
trials = 20_000
statistics = ["matched_filter", "clipped"]
[noise]
model = "gaussian_mixture"
[signal]
model = "chirp"
"""

Z = 4.5
"""Standard errors allowed. One comparison in 150,000 exceeds it by chance."""


def scenario(**changes):
    """A quick scenario. A model may be given by its name alone."""
    settings = {
        "samples": 64,
        "snr": 3.0,
        "trials": 20_000,
        "noise": MIXTURE,
        "signal": "chirp",
        "statistics": ["matched_filter", "clipped"],
        **changes,
    }
    for key in ("noise", "signal"):
        if isinstance(settings[key], str):
            settings[key] = NOISES.get(settings[key], {"model": settings[key]})
    return settings


def cli(*arguments, **options):
    words = [*COMMAND, *map(str, arguments)]
    return subprocess.run(words, capture_output=True, text=True, timeout=600, **options)


def curve(result, statistic, point=0):
    rows = result.curves
    return rows[(rows["statistic"] == statistic) & (rows["point"] == point)].set_index(
        "false_alarm"
    )


def standard_error(rows):
    return (rows["false_dismissal_high"] - rows["false_dismissal_low"]) / (2 * 1.96)


def deviation(result, statistic, alarms, expected, point=0):
    """The largest distance from the expected false dismissals, in standard errors."""
    rows = curve(result, statistic, point).loc[list(alarms)]
    return float(np.max(abs(rows["false_dismissal"] - expected).to_numpy() / standard_error(rows)))


def disagreement(first, second, statistic, alarms):
    """The same between two independent results."""
    one, two = (curve(result, statistic).loc[list(alarms)] for result in (first, second))
    error = np.hypot(standard_error(one), standard_error(two))
    return float((abs(one["false_dismissal"] - two["false_dismissal"]) / error).max())


def gaussian_dismissal(snr, alarms):
    threshold = stats.norm.isf(np.divide(alarms, 2))
    return stats.norm.cdf(threshold - snr) - stats.norm.cdf(-threshold - snr)


def binomial_tail(thresholds, samples, shift=0.0, p=0.01, r=10.0):
    """P(|matched filter| > t) for a constant template in mixture noise."""
    outliers = np.arange(samples + 1)
    widths = np.sqrt(1 + outliers * (r * r - 1) / samples)
    t = np.asarray(thresholds)[..., None]
    beyond = stats.norm.sf((t - shift) / widths) + stats.norm.sf((t + shift) / widths)
    return beyond @ stats.binom.pmf(outliers, samples, p)


SEEN = []


def spy(*values):
    """Record what a user's function was given. The function's own variables are copies."""
    SEEN.append(values)
