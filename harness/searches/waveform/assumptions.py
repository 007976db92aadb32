"""What a statistic assumes when it looks for a waveform, and the sums that follow from that.

ℓ(ε) is the log likelihood ratio of a signal of strength ε, and Λ is the Bayes factor.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Array, Indices, SeriesBlock
from harness.errors import InputError
from harness.kernels.branch_and_bound import UNBOUNDED, LikelihoodHints
from harness.kernels.panels import PriorDensity
from harness.kernels.radial import Density, Influence, apply_psi, correlate_psi
from harness.models.glitches.base import Glitch
from harness.models.noise.base import Family
from harness.models.noise.block_outliers import apply_psi_to_blocks
from harness.models.noise.gaussian import GaussianDensity
from harness.models.priors import Prior
from harness.models.trial_context import TrialContext
from harness.searches.waveform.bank.factory import TemplateFactory
from harness.searches.waveform.bank.matching import Bank
from harness.searches.waveform.bank.templates import MAX_VALUES
from harness.searches.waveform.events.clustering import Clustering
from harness.searches.waveform.events.snr_series import best_snrs, ranked_peaks
from harness.searches.waveform.likelihoods.block_outliers import BlockLikelihood
from harness.searches.waveform.likelihoods.exact import expand_templates, solve_templates
from harness.searches.waveform.likelihoods.on_demand import OnDemandLikelihood, over_phases
from harness.searches.waveform.likelihoods.quick_mixture import serves, solve_quickly

_TOLERANCE = 3e-5
_SHORT = 0.35  # a template's largest sample
_WEAK = 10.0  # the prior's least SNR
_MOST_WORK = 1 << 28


@dataclass(frozen=True)
class WaveformAssumptions:
    """The templates, the prior and the noise model of one statistic.

    Attributes
    ----------
    noise
        The distribution that it assumes, which need not be the true one.
    known
        Whether it relies on that distribution's sigma. If not, it estimates one from each trial.
    true_sigma
        The unit in which blocks arrive.
    context
        The context that a user's function gets.
    events
        In a search of continuous data, how triggers are clustered. The bank then has all of its
        arrival times, and what is documented as a value for each trial is a `TriggerSeries`.
    glitches, factory
        The classes of glitch that it assumes, and what whitens them.
    """

    bank: Bank
    prior: Prior
    noise: Family
    known: bool
    true_sigma: float
    context: TrialContext | None = None
    events: Clustering | None = None
    glitches: tuple[Glitch, ...] = ()
    factory: TemplateFactory | None = None

    @functools.cached_property
    def parts(self) -> int:
        return self.bank.space.parts

    @functools.cached_property
    def information(self) -> float:
        """The assumed noise's Fisher information, which is the mean of −ℓ″."""
        return self.noise.joint(self.parts)[1]

    @functools.cached_property
    def prior_density(self) -> PriorDensity:
        return self.prior.density()

    @functools.cached_property
    def _density(self) -> tuple[Density, Array | None]:
        """The assumed noise's, and its knots if the kernels can use them."""
        knots = self.noise.knots() if self.parts == 1 else []
        return self.noise.density(self.parts), np.array(knots) if knots else None

    def rescale(self, block: SeriesBlock) -> Array:
        """The block in units of the assumed sigma."""
        scale = self.true_sigma / self.noise.sigma
        return block if scale == 1 else block * scale

    def scales(self, block: SeriesBlock) -> Array | float:
        """The assumed sigma, or its (trials, 1) estimates, in the units of the block."""
        if self.known:
            return self.noise.sigma / self.true_sigma
        return self.noise.estimate_scale(block)[:, None]

    def standardise(self, block: SeriesBlock) -> Array:
        """The block in units of the assumed sigma or, if that is unknown, of its estimates."""
        return self.rescale(block) if self.known else block / self.scales(block)

    def score_function(self, block: SeriesBlock) -> SeriesBlock:
        """The assumed noise's ψ = f′, at each sample of the standardised block."""
        data, length = self.standardise(block), self.noise.outlier_length
        if length > 1:
            return apply_psi_to_blocks(self.noise.joint(self.parts)[0], data, length)
        return data if self.noise.is_gaussian else apply_psi(self._density[0], data)

    def snr(self, influence: Influence, block: SeriesBlock) -> Array:
        """(trials,) the largest Σ ψ(u)·ŝ over the bank, divided by the noise's scale along ŝ.

        With ψ(u) = u this is the matched filter's signal-to-noise ratio.
        """
        bank, positive = self.bank, self.prior.positive
        linear = isinstance(influence, GaussianDensity)
        if linear and not (self.known or self.events):
            return bank.snr(block, positive) / self.noise.estimate_scale(block)
        data = self.standardise(block)
        if not bank.is_single:
            return self.filtered(data if linear else apply_psi(influence, data))
        sums = correlate_psi(influence, data, bank.templates.reshape(self.parts, -1))
        sums = sums if bank.noise_scales is None else sums / bank.noise_scales
        return sums if positive else abs(sums)

    def filtered(self, data: SeriesBlock) -> Array:
        """(trials,) the matched filter's largest SNR over the bank, for data as it is."""
        if self.events:
            return best_snrs(self.bank, data, self.prior.positive)
        return self.bank.snr(data, self.prior.positive)

    def ranked(self, data: SeriesBlock, rank: Callable[[Indices, Indices], Array]) -> Array:
        """(trials,) the best of the triggers that are found by their SNR, and then ranked.

        `rank` goes from the numbers of some triggers' trials and templates to their values, none of
        which is more than the size of its SNR.
        """
        if self.events:
            return ranked_peaks(self.bank, self.events, data, self.prior.positive, rank)
        return self.bank.best_trigger(data, self.prior.positive, rank)[1]

    @property
    def separate_values(self) -> int:
        """`largest` need only tell templates apart by their number modulo this."""
        return self.bank.shifts.size if self.events else 1

    def largest(self, values: NDArray) -> Array:
        """Each trial's largest of (trials, templates) values, for some or all of the waveforms."""
        if self.events:
            values = values.reshape(len(values), -1, self.bank.shifts.size)
        return values.max(axis=1)

    def loudest(self, values: NDArray) -> Array:
        """The same, of either sign unless the prior is positive."""
        return self.largest(values if self.prior.positive else abs(values))

    def matched(self, block: SeriesBlock) -> Array:
        """Each trial's largest Σ uŝ, which is never negative."""
        if self.bank.noise_scales is None or self.events:
            return np.maximum(self.snr(GaussianDensity(), block), 0)
        outputs = self.bank.outputs(self.standardise(block))
        return np.max([self.loudest(z) for _, z in outputs], axis=0, initial=0).astype(float)

    @functools.cached_property
    def _is_kinked(self) -> bool:
        return self.noise.is_kinked()

    @functools.cached_property
    def _has_block_outliers(self) -> bool:
        return self.noise.outlier_length > 1

    def likelihood(self, block: SeriesBlock) -> OnDemandLikelihood | BlockLikelihood:
        """The likelihood of the block under the assumed noise."""
        data = self.standardise(block)
        if self._has_block_outliers:
            return BlockLikelihood(
                self.noise.joint(1)[0], self.noise.outlier_length, self.bank, data
            )
        return OnDemandLikelihood(self.noise, self.bank, data)

    @functools.cached_property
    def fits_in_memory(self) -> bool:
        return self.bank.size * self.bank.space.samples <= MAX_VALUES

    @property
    def work(self) -> int:
        """The samples of all templates, at a dozen phases if any will do."""
        spans = (
            self.bank.space.size
            if self._has_block_outliers
            else np.diff(self.bank.quadratures.spans).mean()
        )
        return int(self.bank.size * spans) * (12 if self.bank.any_phase else 1)

    @property
    def is_near_parabola(self) -> bool:
        """Whether each template rests on many samples, and the prior allows weak signals."""
        curvature = self.noise.max_curvature(self.parts)
        share = 1.0 if math.isinf(curvature) else self.information / curvature
        spread_out = (
            self.bank.peak_amplitude**2 <= _SHORT**2 * share and not self._has_block_outliers
        )
        return spread_out and self.prior_density.low <= _WEAK

    def require_small_bank(self) -> None:
        """Refuse a bank that is too large for every template's exact likelihood to be computed."""
        if not (self.noise.is_gaussian or self.fits_in_memory or self.work <= _MOST_WORK):
            why = ""
            if not self.is_near_parabola:
                why = ", for short ones, a tail_length or a prior.min over 10"
            raise InputError(
                f"in {self.noise.name} noise it works through all the templates{why}. They have "
                f"{self.work:,} samples in all, and the limit is {_MOST_WORK:,}. Raise "
                "bank.time_step, or use locally_optimal."
            )

    def layout(self) -> tuple[Array, np.ndarray, Array | None]:
        """The templates, their spans and the scratch array that likelihood kernels take."""
        turned = np.empty((3, self.bank.space.size)) if self.parts == 2 else None
        return self.bank.templates, self.bank.spans, turned

    def expand(self, block: SeriesBlock, angle: float | None = None) -> tuple[Array, Array]:
        """The coefficients of ℓ ≈ aε − bε², as two (trials, templates) arrays.

        With any phase, `angle` is the direction in radians between each template's two quadratures.
        """
        bank = self.bank
        if angle is None and self.fits_in_memory and not self._has_block_outliers:
            return expand_templates(self._density[0], self.standardise(block), *self.layout())
        rows = np.divmod(np.arange(block.shape[1] * bank.size), bank.size)
        direction: list[Array] = []
        if angle is not None:
            direction = [np.full(rows[0].size, part) for part in (np.cos(angle), np.sin(angle))]
        a, b = self.likelihood(block).expand(bank.pairings(*rows, *direction))
        return a.reshape(-1, bank.size), b.reshape(-1, bank.size)

    def _hints(self, prior: PriorDensity) -> LikelihoodHints:
        noise, information = self.noise, self.information
        width = (information + prior.precision) ** -0.5
        near_gaussian = (
            self.bank.peak_amplitude * width * noise.outlier_length**0.5 <= noise.max_smooth_shift()
        )
        curvature = noise.max_curvature(self.parts)
        return LikelihoodHints(
            0.0, information, curvature, UNBOUNDED, information**-0.5, _TOLERANCE, near_gaussian
        )

    @functools.cached_property
    def _for_integral(self) -> tuple[LikelihoodHints, PriorDensity]:
        return self._hints(self.prior_density), self.prior_density

    @functools.cached_property
    def _for_peak(self) -> tuple[LikelihoodHints, PriorDensity]:
        flat = self.prior.flat()
        return self._hints(flat), flat

    def solve(self, block: SeriesBlock, *, peak_only: bool, only: Indices | None = None) -> Array:
        """Marginalise or maximise the exact likelihood over the strength, and over any free phase.

        Parameters
        ----------
        block
            The trials.
        peak_only
            Whether to give the maximum of ℓ, and not ln Λ.
        only
            The numbers of the templates, if not all.

        Returns
        -------
        (trials, templates) values.
        """
        bank, trials = self.bank, block.shape[1]
        hints, prior = self._for_peak if peak_only else self._for_integral
        how = hints, prior, peak_only
        if (
            self.fits_in_memory
            and not (bank.any_phase or self._has_block_outliers)
            and only is None
        ):
            data, (density, knots) = self.standardise(block), self._density
            if hints.near_gaussian and not peak_only and serves(density, data.shape[2]):
                return solve_quickly(
                    density, data, *self.layout(), bank.peak_amplitude, hints, prior
                )
            return solve_templates(density, data, *self.layout(), knots, *how)
        likelihood = self.likelihood(block)
        templates = np.arange(bank.size) if only is None else only

        def solve_rows(rows: Indices, phases: Array | None = None) -> Array:
            trial, template = rows // templates.size, templates[rows % templates.size]
            direction = () if phases is None else bank.at_phases(template, phases)
            return likelihood.solve(bank.pairings(trial, template, *direction), *how)

        if bank.any_phase:
            return over_phases(solve_rows, trials, templates.size, peak_only, self._is_kinked)
        return solve_rows(np.arange(trials * templates.size)).reshape(trials, -1)
