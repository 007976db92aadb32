"""Banks for one kind of data, and signals that fall between their members."""

import functools
from dataclasses import dataclass

import numpy as np

from harness.arrays import Array, SeriesBlock
from harness.models.detector import Detector, whitened_space
from harness.models.recordings.recorded import Filtered
from harness.models.sampling import Sampling
from harness.models.signals.parameters import OffGrid, Unknowns
from harness.models.spaces import Space
from harness.models.spectra.base import Spectrum
from harness.searches.waveform.bank.templates import Bank

_TRIED = 200  # injections, to report their matches


@dataclass(frozen=True)
class Medium:
    """All that turns a waveform into a template."""

    sampling: Sampling
    psd: Spectrum | None
    filtered: Filtered | None

    @functools.cached_property
    def space(self) -> Space:
        return whitened_space(self.sampling, self.psd)

    def bank(self, unknowns: Unknowns) -> Bank:
        colour = self.filtered.colour()[:2] if self.filtered else ()
        return Bank(unknowns, self.sampling, self.space, *colour)

    def signals(self, parameters: OffGrid) -> SeriesBlock:
        """Whitened signals with these parameters and an SNR of 1, one for each trial."""
        bank = self.bank(Unknowns(tuple(parameters.waveforms)))
        signals = np.ascontiguousarray(self.space.delay(bank.shapes, parameters.delays))
        return signals if bank.spread is None else signals * bank.spread[:, None]


def medium_of(detector: Detector, sampling: Sampling) -> Medium:
    noise = detector.noise
    return Medium(sampling, detector.psd, noise if isinstance(noise, Filtered) else None)


# The points of a sweep mostly share their templates.
@functools.lru_cache(maxsize=2)
def shared_bank(medium: Medium, unknowns: Unknowns) -> Bank:
    return medium.bank(unknowns)


def matches(bank: Bank, signals: Array, positive: bool = False) -> Array:
    """The share of each signal's SNR that the bank recovers."""
    step = max((1 << 20) // max(bank.size, bank.space.samples), 1)
    found = []
    for first in range(0, signals.shape[1], step):
        block = np.ascontiguousarray(signals[:, first : first + step])
        chosen, sums = bank.find_loudest(block, positive)
        sums = sums if bank.spread is None else sums * bank.spread[chosen]
        found.append((sums if positive else abs(sums)) / np.sqrt(np.square(block).sum(axis=(0, 2))))
    return np.concatenate(found)


@functools.lru_cache(maxsize=16)
def report(medium: Medium, unknowns: Unknowns, positive: bool) -> tuple[str, ...]:
    """A bank's size, the times that it searches, and how well it matches the injections."""
    bank, sampling = shared_bank(medium, unknowns), medium.sampling
    counts = ((len(unknowns.shapes), "shape"), (bank.phases, "phase"), (bank.shifts.size, "time"))
    shapes, phases, times = (f"{count:,} {name}{'s' * (count > 1)}" for count, name in counts)
    notes = [f"The bank has {shapes}, at {'any phase' if bank.any_phase else phases} and {times}."]
    if unknowns.reach:
        span = (unknowns.searched_samples() or 0) / sampling.rate
        notes.append(
            f"So that no template wraps around, {span:.3g} s of each trial of "
            f"{sampling.duration:.3g} s is searched, and rates count that time."
        )
    if unknowns.between:
        rng, step = np.random.default_rng(0), min(max((1 << 20) // sampling.samples, 1), _TRIED)
        batches = range(min(_TRIED // step, 20))
        drawn = (unknowns.draw_off_grid(rng, step, sampling.samples) for _ in batches)
        found = np.concatenate([matches(bank, medium.signals(each), positive) for each in drawn])
        notes.append(
            f"In {found.size} injections between its templates, the match was at least "
            f"{found.min():.3f}, with a median of {np.median(found):.3f}."
        )
    return tuple(notes)
