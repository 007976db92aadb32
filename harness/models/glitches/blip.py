"""A blip: h̃(f) = e^(iφ) exp(−(g/2) ln²(f/f₀)), the form that the antiglitch package fits."""

import numpy as np

from harness.arrays import Array, Complex
from harness.models.glitches.base import Glitch, Grid, Span


class Blip(Glitch):
    name = "blip"

    frequency: Span = (22.0, 172.0)
    sharpness: Span = (0.36, 2.5)

    def seconds(self) -> float:
        return (10 + 2 * self.sharpness[1] ** 0.5) / self.frequency[0]

    def spectrum(self, grid: Grid, phase: Array, values: dict[str, Array]) -> Complex:
        logs = np.log(np.maximum(grid.frequencies, 1e-300)) - np.log(values["frequency"])
        return np.exp(1j * phase) * np.exp(-values["sharpness"] / 2 * logs**2)
