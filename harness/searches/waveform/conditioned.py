"""A statistic for a waveform, with a chain of conditioning steps in front of it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from harness.arrays import SeriesBlock
from harness.conditioning.base import Stage, Step
from harness.conditioning.chain import Chain
from harness.kernels.radial import Influence
from harness.models.noise.base import Family
from harness.models.noise.gaussian import GaussianDensity
from harness.models.sampling import Sampling
from harness.readers.users_files import UsersFiles
from harness.searches.core.statistic import Scorer
from harness.searches.waveform.assumptions import WaveformAssumptions
from harness.searches.waveform.statistic import WaveformStatistic


def chain_for(
    steps: Sequence[Step], assumed: WaveformAssumptions
) -> tuple[Chain, WaveformAssumptions]:
    """The chain, and what the statistic after it assumes."""
    assert assumed.context
    bank = assumed.bank
    chain = Chain(steps, bank.space, Stage(bank.sampling, bank.filled, assumed.context))
    bank = bank.high_passed(max(step.cutoff for step in steps))
    return chain, replace(assumed, bank=bank, context=chain.last.context)


def in_usual_units(chain: Chain, assumed: WaveformAssumptions, block: SeriesBlock) -> SeriesBlock:
    """The block after the chain, for a statistic that then finds the noise's scale as usual."""
    scales = assumed.scales(block)
    return chain(block / scales) * scales


def after_steps(
    steps: Sequence[Step],
    assumed: WaveformAssumptions,
    scorer_for: Callable[[WaveformAssumptions], Scorer],
) -> Scorer:
    """Score the changed data with a statistic that takes nothing from the noise but its scale.

    An unknown scale is estimated once, before the steps, since the zeros of a gate would bias it.
    """
    chain, after = chain_for(steps, assumed)
    score = scorer_for(replace(after, known=True, true_sigma=after.noise.sigma))
    return lambda block: score(chain(assumed.standardise(block)))


def matched_filter_after(step: Step, assumed: WaveformAssumptions) -> Scorer:
    """The matched filter's SNR after one step."""

    def matched_filter(after: WaveformAssumptions) -> Scorer:
        return lambda block: after.snr(GaussianDensity(), block)

    return after_steps([step], assumed, matched_filter)


class Composed(NamedTuple):
    """The influence function of one limiter after another."""

    first: Any
    second: Any

    def weight(self, q: float) -> float:
        kept = self.first.weight(q)
        return kept * self.second.weight(kept * kept * q)


class Conditioned(WaveformStatistic):
    """`statistic`, on data that has been through `steps`.

    It is in no registry: a scenario makes one by giving a statistic the setting `conditioning`.
    """

    name = "conditioned"

    steps: tuple[Step, ...]
    statistic: WaveformStatistic

    @property
    def _parts(self) -> list[Step | WaveformStatistic]:
        return [*self.steps, self.statistic]

    def describe(self) -> dict[str, Any]:
        steps = [step.describe() for step in self.steps]
        return {**self.statistic.describe(), "conditioning": steps}

    def for_waveform(self, assumed: WaveformAssumptions) -> Scorer:
        if self.statistic.needs_only_scale:
            return after_steps(self.steps, assumed, self.statistic.for_waveform)
        chain, after = chain_for(self.steps, assumed)
        inner = self.statistic.for_waveform(after)

        return lambda block: inner(in_usual_units(chain, assumed, block))

    def waveform_caveat(self, assumed: WaveformAssumptions) -> str | None:
        return self.statistic.waveform_caveat(chain_for(self.steps, assumed)[1])

    @property
    def has_whole_trial_function(self) -> bool:
        in_a_step = any(step.users_code for step in self.steps)
        return in_a_step or self.statistic.has_whole_trial_function

    @property
    def reads_as_snr(self) -> bool:
        return self.statistic.reads_as_snr

    @property
    def sees_whole_trials(self) -> bool:
        return self.statistic.sees_whole_trials

    @property
    def can_be_coherent(self) -> bool:  # type: ignore[override]
        return self.statistic.can_be_coherent

    def reach(self, sampling: Sampling) -> float:
        return sum(part.reach(sampling) for part in self._parts)

    def limits_every_bin(self, noise: Family) -> bool:
        return self.statistic.limits_every_bin(noise)

    def users_files(self) -> list[UsersFiles]:
        return [files for part in self._parts for files in part.users_files()]

    # The rest tells importance sampling what makes the false alarms of the whole chain.

    @property
    def cutoff(self) -> float:
        return max(step.cutoff for step in self.steps)

    @property
    def users_code(self) -> bool:  # type: ignore[override]
        return any(part.users_code for part in self._parts)

    @property
    def needs_only_scale(self) -> bool:  # type: ignore[override]
        return self.statistic.needs_only_scale

    @property
    def uses_likelihood(self) -> bool:  # type: ignore[override]
        return self.statistic.uses_likelihood

    @property
    def divides_by_curvature(self) -> bool:  # type: ignore[override]
        return self.statistic.divides_by_curvature

    @property
    def takes_many_outliers(self) -> bool:  # type: ignore[override]
        return self.statistic.takes_many_outliers

    def _spreads_outliers(self, parts: int) -> bool:
        """Whether a step mixes the noise's independent samples, as a high-pass does in time."""
        return any(step.influence(parts) is None for step in self.steps)

    def is_black_box(self, gaussian: bool, parts: int) -> bool:
        return self.users_code or (not gaussian and self._spreads_outliers(parts))

    def is_by_sample(self, parts: int) -> bool:
        return self.statistic.is_by_sample(parts) and not self._spreads_outliers(parts)

    def influences(self, noise: Family, parts: int) -> list[Influence]:
        found = self.statistic.influences(noise, parts)
        for step in reversed(self.steps):
            if (own := step.influence(parts)) is not None:
                found = [Composed(own, later) for later in found]
        return found

    def discontinuities(self) -> list[float]:
        return sorted({size for part in self._parts for size in part.discontinuities()})
