"""A white Gaussian background common to two detectors, of variance snr·σ₁σ₂/√N."""

from harness.signals.base import Signal


class Stochastic(Signal):
    name = "stochastic"
