"""A sine-Gaussian: exp(−(2πf₀t)²/2Q²) cos(2πf₀t − φ)."""

import math

import numpy as np

from harness.arrays import Array, Complex
from harness.models.glitches.base import Glitch, Grid, Span


class SineGaussian(Glitch):
    name = "sine_gaussian"

    frequency: Span = (40.0, 200.0)
    quality: Span = (2.0, 20.0)

    def seconds(self) -> float:
        return 12 * self.quality[1] / (2 * math.pi * self.frequency[0])

    def spectrum(self, grid: Grid, phase: Array, values: dict[str, Array]) -> Complex:
        ratio, quality = grid.frequencies / values["frequency"], values["quality"]
        near, mirrored = (np.exp(-((quality * (ratio + sign)) ** 2) / 2) for sign in (-1, 1))
        return near * np.exp(-1j * phase) + mirrored * np.exp(1j * phase)
