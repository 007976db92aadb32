"""Random settings, from wide ranges. docs/methods/validation.md lists them."""

from pathlib import Path
from typing import NamedTuple

import numpy as np


class Case(NamedTuple):
    settings: dict
    laws: dict
    """By the statistic's label."""
    twins: tuple = ()
    """Pairs of statistics that are rising functions of each other."""
    tied: bool = False
    scored: tuple = ()
    """The labels of statistics whose scores are computed by brute force."""
    optimum: str | None = None
    """The label of a Bayes factor that knows the glitches and the population."""


class Dice:
    def __init__(self, seed, folder):
        self.rng, self.folder = np.random.default_rng(seed), Path(folder)

    def chance(self, p):
        return bool(self.rng.random() < p)

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def size(self, low, high):
        return float(f"{np.exp(self.rng.uniform(np.log(low), np.log(high))):.4g}")

    def count(self, low, high):
        return round(self.size(low, high))

    def prior(self, positive):
        width = self.size(1e-3, 1e6) if self.chance(0.4) else self.size(1, 20)
        shape = self.pick(
            {"model": "gaussian", "scale": width},
            {"model": "uniform", "max": width},
            {"model": "log_uniform", "min": max(width / self.size(1.1, 1e5), 1e-6), "max": width},
        )
        return {**shape, "positive": positive}

    def mixture(self):
        p = self.size(1e-6, 0.9) if self.chance(0.6) else self.size(1e-5, 1e-3)
        return {
            "model": "gaussian_mixture",
            "tail_probability": p,
            "tail_scale": self.size(1.2, 1e6),
        }

    def family(self):
        return self.pick(
            {"model": "gaussian"},
            self.mixture(),
            self.mixture(),
            {"model": "huber", "boundary": self.size(0.01, 30)},
            {"model": "student_t", "dof": self.size(0.5, 1e6)},
            {"model": "laplace"},
        )

    def generalized_gaussian(self):
        """The ends of its range, the shapes that are other families, and those just beside."""
        shape = self.pick(1.0, 2.0, 4.0, 1 + self.size(1e-4, 0.2), *[self.size(1, 4)] * 4)
        return {"model": "generalized_gaussian", "shape": shape}

    def waveform(self):
        phase = {"phase": self.rng.uniform(0, 1.2)}
        return self.pick(
            {"model": "constant"},
            {"model": "sinusoid", "frequency": self.size(0.01, 0.45), **phase},
            {"model": "chirp", **phase},
            {"model": "sine_gaussian", "width": self.size(0.3, 20), **phase},
        )

    def base(self, noise, weighted=0.35, positive=None, **more):
        """What every scenario has. The scale of its noise is of no account."""
        depth = {"min_false_alarm": 10.0 ** -self.count(5, 15)} if self.chance(weighted) else {}
        positive = self.chance(0.3) if positive is None else positive
        return {
            "snr": self.size(1, 9) if self.chance(0.85) else self.size(0.1, 200),
            "trials": self.count(2e4 if depth else 2e3, 3e5),
            "seed": self.count(1, 1e9),
            "noise": {"sigma": self.pick(1.0, self.size(1e-30, 1e30)), **noise},
            "prior": self.prior(positive),
            **depth,
            **more,
        }
