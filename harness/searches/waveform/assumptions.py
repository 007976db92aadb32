"""What a statistic is told when it looks for a known waveform."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Array, Indices
from harness.errors import InputError
from harness.kernels.branch_and_bound import FAR, Outline
from harness.kernels.panels import Weight
from harness.kernels.radial import Density, Influence, soften, soften_and_project
from harness.models.noise.base import Family
from harness.models.noise.gaussian import GaussianDensity
from harness.models.priors import Prior
from harness.searches.waveform.bank.templates import MAX_VALUES, Bank
from harness.searches.waveform.likelihoods.block_outliers import Runs
from harness.searches.waveform.likelihoods.exact import expand_members, solve_members
from harness.searches.waveform.likelihoods.on_demand import Placed, over_phases
from harness.searches.waveform.likelihoods.quick_mixture import serves, solve_quickly

_TOLERANCE = 3e-5
_SHORT = 0.35  # a template's largest sample
_WEAK = 10.0  # the prior's least SNR
_FEW = 8  # members at any phase, which cost no more to work through than to sample
_MOST_WORK = 1 << 28


@dataclass(frozen=True)
class WaveformSearch:
    """The templates, the prior and the assumed noise. Blocks arrive in units of the true sigma."""

    bank: Bank
    prior: Prior
    noise: Family
    known: bool
    true_sigma: float

    @functools.cached_property
    def parts(self) -> int:
        return self.bank.space.parts

    @functools.cached_property
    def information(self) -> float:
        """The mean of 2b under the assumed noise."""
        return self.noise.joint(self.parts)[1]

    @functools.cached_property
    def weight(self) -> Weight:
        return self.prior.weight()

    @functools.cached_property
    def _density(self) -> tuple[Density, Array | None]:
        """The assumed noise's, and its knots if the kernels can use them."""
        knots = self.noise.knots() if self.parts == 1 else []
        return self.noise.density(self.parts), np.array(knots) if knots else None

    def rescale(self, block: Array) -> Array:
        """The block in units of the assumed sigma."""
        scale = self.true_sigma / self.noise.sigma
        return block if scale == 1 else block * scale

    def standardise(self, block: Array) -> Array:
        """The block in units of the assumed sigma or, if that is unknown, the measured one."""
        if self.known:
            return self.rescale(block)
        return block / self.noise.measure_width(block)[:, None]

    def snr(self, influence: Influence, block: Array) -> Array:
        """Each trial's loudest Σ weight·u·ŝ, over the noise's width along its template."""
        bank, positive = self.bank, self.prior.positive
        linear = isinstance(influence, GaussianDensity)
        if linear and not self.known:
            return bank.snr(block, positive) / self.noise.measure_width(block)
        data = self.standardise(block)
        if not bank.is_single:
            return bank.snr(data if linear else soften(influence, data), positive)
        sums = soften_and_project(influence, data, bank.templates.reshape(self.parts, -1))
        sums = sums if bank.spread is None else sums / bank.spread
        return sums if positive else abs(sums)

    def loudest(self, values: NDArray) -> Array:
        """Each trial's largest value over the bank, of either sign unless the prior is positive."""
        return (values if self.prior.positive else abs(values)).max(axis=1)

    def matched(self, block: Array) -> Array:
        """Each trial's largest Σ uŝ, which is never negative."""
        if self.bank.spread is None:
            return np.maximum(self.snr(GaussianDensity(), block), 0)
        return np.maximum(self.loudest(self.bank.correlate(self.standardise(block))), 0)

    def in_time(self, block: Array, change: Callable[[Array], Array]) -> Array:
        """The SNR after a change to the whitened time series, which it gets with unit width."""
        space, data = self.bank.space, self.standardise(block)
        if self.parts == 1:
            return self.bank.snr(change(data), self.prior.positive)
        width = math.sqrt(2 * space.size / space.samples)
        changed = change(space.whitened(data)[None] / width)[0]
        return self.bank.snr(space.from_whitened(changed), self.prior.positive) * width

    @functools.cached_property
    def _has_runs(self) -> bool:
        return self.noise.run_length > 1

    def placed(self, block: Array) -> Placed | Runs:
        """The likelihood of the block under the assumed noise."""
        data = self.standardise(block)
        if self._has_runs:
            return Runs(self.noise.joint(1)[0], self.noise.run_length, self.bank, data)
        return Placed(self.noise, self.bank, data)

    @functools.cached_property
    def _is_small(self) -> bool:
        return self.bank.size * self.bank.space.samples <= MAX_VALUES

    @property
    def work(self) -> int:
        """The samples of all templates, at a dozen phases if any will do."""
        spans = self.bank.space.size if self._has_runs else np.diff(self.bank.planes.spans).mean()
        return int(self.bank.size * spans) * (12 if self.bank.any_phase else 1)

    @property
    def _is_near_parabola(self) -> bool:
        """Whether each template rests on many samples, and the prior allows weak signals."""
        bend = self.noise.max_bend(self.parts)
        share = 1.0 if math.isinf(bend) else self.information / bend
        spread_out = self.bank.tallest**2 <= _SHORT**2 * share and not self._has_runs
        return spread_out and self.weight.low <= _WEAK

    @property
    def is_sampled(self) -> bool:
        """Whether Λ comes from `LargeBank`."""
        many = self.bank.size > _FEW if self.bank.any_phase else not self._is_small
        return many and self._is_near_parabola

    def require_small_bank(self) -> None:
        """Refuse a bank that is too large to be worked through one member at a time."""
        if not (self.noise.is_gaussian or self._is_small or self.work <= _MOST_WORK):
            why = ", for short ones, a tail_length or a prior.min over 10" * (
                not self._is_near_parabola
            )
            raise InputError(
                f"in {self.noise.name} noise it works through all the templates{why}. They have "
                f"{self.work:,} samples in all, and the limit is {_MOST_WORK:,}. Raise "
                "bank.time_step, or use locally_optimal."
            )

    def layout(self) -> tuple[Array, np.ndarray, Array | None]:
        """The templates, their spans and the scratch array that likelihood kernels take."""
        turned = np.empty((3, self.bank.space.size)) if self.parts == 2 else None
        return self.bank.templates, self.bank.spans, turned

    def expand(self, block: Array, angle: float | None = None) -> tuple[Array, Array]:
        """a and b of ℓ ≈ aε − bε², for each trial and member, or at an angle in its plane."""
        bank = self.bank
        if angle is None and self._is_small and not self._has_runs:
            return expand_members(self._density[0], self.standardise(block), *self.layout())
        rows = np.divmod(np.arange(block.shape[1] * bank.size), bank.size)
        direction = () if angle is None else np.outer([np.cos(angle), np.sin(angle)], rows[0] >= 0)
        a, b = self.placed(block).expand(bank.places(*rows, *direction))
        return a.reshape(-1, bank.size), b.reshape(-1, bank.size)

    def _outline(self, weight: Weight) -> Outline:
        noise, information = self.noise, self.information
        width = (information + weight.precision) ** -0.5
        gentle = self.bank.tallest * width * noise.run_length**0.5 <= noise.gentle_step()
        bend = noise.max_bend(self.parts)
        return Outline(0.0, information, bend, FAR, information**-0.5, _TOLERANCE, gentle)

    @functools.cached_property
    def _for_integral(self) -> tuple[Outline, Weight]:
        return self._outline(self.weight), self.weight

    @functools.cached_property
    def _for_peak(self) -> tuple[Outline, Weight]:
        flat = self.prior.flat()
        return self._outline(flat), flat

    def solve(self, block: Array, *, peak_only: bool, only: Indices | None = None) -> Array:
        """ln Λ or max ℓ from the exact likelihood, for each trial and member, or `only` some."""
        bank, trials = self.bank, block.shape[1]
        outline, weight = self._for_peak if peak_only else self._for_integral
        how = outline, weight, peak_only
        if self._is_small and not (bank.any_phase or self._has_runs) and only is None:
            data, (density, knots) = self.standardise(block), self._density
            if outline.gentle and not peak_only and serves(density, data.shape[2]):
                return solve_quickly(density, data, *self.layout(), bank.tallest, outline, weight)
            return solve_members(density, data, *self.layout(), knots, *how)
        likelihood = self.placed(block)
        members = np.arange(bank.size) if only is None else only

        def solve_rows(rows: Indices, phases: Array | None = None) -> Array:
            trial, member = rows // members.size, members[rows % members.size]
            direction = () if phases is None else bank.at_phases(member, phases)
            return likelihood.solve(bank.places(trial, member, *direction), *how)

        if bank.any_phase:
            kinked = bool(self.noise.knots())
            return over_phases(solve_rows, trials, members.size, peak_only, kinked)
        return solve_rows(np.arange(trials * members.size)).reshape(trials, -1)
