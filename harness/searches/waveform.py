"""What a statistic is told when it looks for a known waveform."""

from dataclasses import dataclass

import numpy as np

from harness.arrays import Array
from harness.errors import InputError
from harness.kernels.panels import Weight
from harness.kernels.radial import Influence, soften, soften_and_project
from harness.kernels.search import FAR, Outline
from harness.likelihoods.waveform import expand_members, solve_members
from harness.noise.base import Family, profile
from harness.noise.gaussian import GaussianDensity
from harness.signals.bank import MAX_VALUES, Bank
from harness.signals.priors import Prior

_TOLERANCE = 3e-5


@dataclass(frozen=True)
class WaveformSearch:
    """The templates, the prior and the assumed noise. Blocks arrive in units of the true sigma."""

    bank: Bank
    prior: Prior
    noise: Family
    known: bool
    true_sigma: float

    @property
    def parts(self) -> int:
        return self.bank.space.parts

    @property
    def information(self) -> float:
        """The mean of 2b under the assumed noise."""
        return profile(self.noise, self.parts).information

    def rescale(self, block: Array) -> Array:
        """The block in units of the assumed sigma."""
        scale = self.true_sigma / self.noise.sigma
        return block if scale == 1 else block * scale

    def standardise(self, block: Array) -> Array:
        """The block in units of the assumed sigma or, if that is unknown, the measured one."""
        if self.known:
            return self.rescale(block)
        return block / self.noise.measure_width(block)[:, None]

    def correlate(self, influence: Influence, block: Array) -> Array:
        """Σ weight·u·ŝ for each trial and member."""
        if not self.known and isinstance(influence, GaussianDensity):
            return self.bank.correlate(block) / self.noise.measure_width(block)[:, None]
        data = self.standardise(block)
        if self.bank.size == 1:
            template = self.bank.shapes.reshape(self.parts, -1)
            return soften_and_project(influence, data, template)[:, None]
        if not isinstance(influence, GaussianDensity):
            data = soften(influence, data)
        return self.bank.correlate(data)

    def loudest(self, values: Array) -> Array:
        """Each trial's largest value over the bank, of either sign unless the prior is positive."""
        return (values if self.prior.positive else abs(values)).max(axis=1)

    def snr(self, sums: Array) -> Array:
        """The loudest of a linear statistic's sums, each over the noise's width along it."""
        return self.loudest(sums if self.bank.spread is None else sums / self.bank.spread)

    def require_small_bank(self) -> None:
        """Refuse a bank that is too large to be worked through one member at a time."""
        bank = self.bank
        if not self.noise.is_gaussian and bank.size * bank.space.samples > MAX_VALUES:
            raise InputError(
                f"in {self.noise.name} noise it works through all {bank.size:,} templates of "
                f"{bank.space.samples:,} samples, and the limit on that product is "
                f"{MAX_VALUES:,}. Raise bank.time_step, or use locally_optimal."
            )

    def layout(self) -> tuple[Array, np.ndarray, Array | None]:
        """The templates, their spans and the scratch array that likelihood kernels take."""
        turned = np.empty((3, self.bank.space.size)) if self.parts == 2 else None
        return self.bank.templates, self.bank.spans, turned

    def expand(self, block: Array) -> tuple[Array, Array]:
        """a and b of ℓ ≈ aε − bε², for each trial and member."""
        density = self.noise.density(self.parts)
        return expand_members(density, self.standardise(block), *self.layout())

    def solve(self, block: Array, weight: Weight, *, peak_only: bool) -> Array:
        """ln Λ or max ℓ from the exact likelihood, for each trial and member."""
        noise, parts, information = self.noise, self.parts, self.information
        knots = np.array(noise.knots()) if parts == 1 and noise.knots() else None
        width = (information + weight.precision) ** -0.5
        gentle = self.bank.tallest * width <= noise.gentle_step()
        bend = noise.max_bend(parts)
        outline = Outline(0.0, information, bend, FAR, information**-0.5, _TOLERANCE, gentle)
        data = self.standardise(block)
        return solve_members(
            noise.density(parts), data, *self.layout(), knots, outline, weight, peak_only
        )
