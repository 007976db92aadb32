"""Making the bank for one detector's data, and measuring how well it matches signals."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from harness.arrays import Array, SeriesBlock
from harness.models.detector import Detector, whitened_space
from harness.models.glitches.process import Whitening
from harness.models.recordings.recorded import Filtered
from harness.models.sampling import Sampling
from harness.models.signals.parameters import OffGrid, ParameterSpace
from harness.models.spaces import Space
from harness.models.spectra.base import Psd
from harness.searches.waveform.bank.matching import Bank
from harness.searches.waveform.bank.quadratures import filter_gain

_TRIED = 200  # injections, to report their matches


@dataclass(frozen=True)
class _FilterPsd:
    """The PSD that a recording's whitening filter stands for, at any scale."""

    response: Array

    def power(self, frequencies: Array, rate: float) -> Array:
        return np.maximum(filter_gain(self.response, frequencies, rate), 1e-30) ** -2


@dataclass(frozen=True)
class TemplateFactory:
    """Turns waveforms into whitened templates, with a simulated PSD or a recording's filter."""

    sampling: Sampling
    psd: Psd | None
    filtered: Filtered | None

    @functools.cached_property
    def space(self) -> Space:
        return whitened_space(self.sampling, self.psd)

    @property
    def whitening(self) -> Whitening | None:
        """What a glitch goes through, unless the noise is white."""
        return _FilterPsd(self.filtered.colour().response) if self.filtered else self.psd

    def on_average(self) -> "TemplateFactory":
        """For a recording, whose filter changes with time, the factory with the mean filter."""
        return replace(self, filtered=self.filtered.average()) if self.filtered else self

    def bank(self, parameter_space: ParameterSpace) -> Bank:
        colour = self.filtered.colour()[:2] if self.filtered else ()
        return Bank(parameter_space, self.sampling, self.space, *colour)

    def signals(self, parameters: OffGrid) -> SeriesBlock:
        """Whitened signals with these parameters and an SNR of 1, one for each trial."""
        bank = self.bank(ParameterSpace(tuple(parameters.waveforms)))
        signals = np.ascontiguousarray(self.space.delay(bank.waveforms, parameters.delays))
        return signals if bank.noise_scales is None else signals * bank.noise_scales[:, None]


@dataclass(frozen=True)
class TemplatesForUsers:
    """Makes `TrialContext.templates`. Two are equal if they would make the same."""

    factory: TemplateFactory
    parameter_space: ParameterSpace

    def __call__(self, cutoff: float) -> Array:
        return shared_bank(self.factory, self.parameter_space).high_passed(cutoff).time_series()


def factory_for(detector: Detector, sampling: Sampling) -> TemplateFactory:
    noise = detector.noise
    return TemplateFactory(sampling, detector.psd, noise if isinstance(noise, Filtered) else None)


# The points of a sweep mostly share their templates. A network has a bank for each detector.
@functools.lru_cache(maxsize=3)
def shared_bank(factory: TemplateFactory, parameter_space: ParameterSpace) -> Bank:
    return factory.bank(parameter_space)


def matches(bank: Bank, signals: Array, positive: bool = False) -> Array:
    """The fitting factor of each signal: the share of its SNR that the best template recovers.

    Parameters
    ----------
    bank
        The templates.
    signals
        (parts, signals, size), whitened.
    positive
        Whether a template of the opposite sign does not count.
    """
    step = max((1 << 20) // max(bank.size, bank.space.samples), 1)
    found = []
    for first in range(0, signals.shape[1], step):
        block = np.ascontiguousarray(signals[:, first : first + step])
        chosen, sums = bank.find_loudest(block, positive)
        sums = sums if bank.noise_scales is None else sums * bank.noise_scales[chosen]
        found.append((sums if positive else abs(sums)) / np.sqrt(np.square(block).sum(axis=(0, 2))))
    return np.concatenate(found)


@functools.lru_cache(maxsize=16)
def report(
    factory: TemplateFactory, parameter_space: ParameterSpace, positive: bool
) -> tuple[str, ...]:
    """A bank's size, the times that it searches, and how well it matches the injections."""
    bank, sampling = shared_bank(factory, parameter_space), factory.sampling
    counts = (
        (len(parameter_space.waveforms), "waveform"),
        (bank.phases, "phase"),
        (bank.shifts.size, "time"),
    )
    waveforms, phases, times = (
        f"{count:,} {name}{'s' if count > 1 else ''}" for count, name in counts
    )
    notes = [
        f"The bank has {waveforms}, at {'any phase' if bank.any_phase else phases} and {times}."
    ]
    if sampling.trial:
        start, length = (each / sampling.rate for each in sampling.trial)
        notes.append(
            f"Events are counted in a trial of {length:.4g} s, which starts {start:.4g} s into "
            f"{sampling.duration:.4g} s of data."
        )
    elif parameter_space.reach:
        span = (parameter_space.searched_samples() or 0) / sampling.rate
        notes.append(
            f"So that no template wraps around, {span:.3g} s of each trial of "
            f"{sampling.duration:.3g} s is searched, and rates count that time."
        )
    if parameter_space.between:
        rng, step = np.random.default_rng(0), min(max((1 << 20) // sampling.samples, 1), _TRIED)
        batches = range(min(_TRIED // step, 20))
        drawn = (parameter_space.draw_off_grid(rng, step, sampling.samples) for _ in batches)
        found = np.concatenate([matches(bank, factory.signals(each), positive) for each in drawn])
        where = (
            "from their ranges" if parameter_space.between.is_separate else "between its templates"
        )
        notes.append(
            f"In {found.size} injections {where}, the match was at least "
            f"{found.min():.3f}, with a median of {np.median(found):.3f}."
        )
    return tuple(notes)
