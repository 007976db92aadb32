"""Banks for one kind of data, and signals that fall between their members."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from harness.arrays import Array
from harness.errors import InputError
from harness.noise.base import Noise
from harness.recordings.recorded import Filtered
from harness.signals.bank import Bank
from harness.signals.base import MAX_SAMPLES, Sampling, Waveform
from harness.signals.spaces import FrequencyBins, Space, TimeSamples
from harness.signals.unknowns import Unknowns
from harness.spectra.base import Spectrum

_TRIED = 200  # injections, to report their matches


@dataclass(frozen=True)
class Medium:
    """All that turns a waveform into a template."""

    sampling: Sampling
    spectrum: Spectrum | None
    filtered: Filtered | None

    @functools.cached_property
    def space(self) -> Space:
        sampling, spectrum = self.sampling, self.spectrum
        if sampling.samples > MAX_SAMPLES:
            raise InputError(
                f"samples is {sampling.samples:,}, and the limit is {MAX_SAMPLES:,}. Lower it."
            )
        if spectrum is None:
            return TimeSamples(sampling.samples)
        if spectrum.physical:
            sampling.require_physical(f"noise.spectrum.model = {spectrum.name}")
        frequencies = sampling.frequencies[sampling.bins]
        if frequencies.size < 2:
            raise InputError(
                "band holds fewer than two frequency bins. Widen it, or raise samples."
            )
        colour = np.sqrt(spectrum.power(frequencies, sampling.rate) * sampling.rate / 2)
        return FrequencyBins(sampling.samples, sampling.bins, colour)

    def bank(self, unknowns: Unknowns) -> Bank:
        colour = self.filtered.colour()[:2] if self.filtered else ()
        return Bank(unknowns, self.sampling, self.space, *colour)

    def signals(self, shapes: list[Waveform], unknowns: Unknowns, rng: Generator) -> Array:
        """Each shape with an SNR of 1, at a phase and a time from anywhere in the search."""
        count, samples = len(shapes), self.sampling.samples
        if unknowns.phases != (0.0,) and "phase" in type(shapes[0]).model_fields:
            shapes = [shape.holding(phase=2 * np.pi * rng.random()) for shape in shapes]
        times = replace(unknowns, time_step=unknowns.time_step and 1).shifts(samples)
        shifts = rng.choice(times, count)
        bank = self.bank(Unknowns(tuple(shapes)))
        signals = np.ascontiguousarray(self.space.delay(bank.shapes, shifts))
        return signals if bank.spread is None else signals * bank.spread[:, None]

    def between(self, unknowns: Unknowns, rng: Generator, count: int) -> Array:
        """Signals from anywhere in a bank's ranges."""
        assert unknowns.between
        return self.signals([unknowns.between.draw(rng) for _ in range(count)], unknowns, rng)


def medium_of(sampling: Sampling, spectrum: Spectrum | None, noise: Noise) -> Medium:
    return Medium(sampling, spectrum, noise if isinstance(noise, Filtered) else None)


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
        found = np.concatenate([
            matches(bank, medium.between(unknowns, rng, step), positive)
            for _ in range(min(_TRIED // step, 20))
        ])  # fmt: skip
        notes.append(
            f"In {found.size} injections between its templates, the match was at least "
            f"{found.min():.3f}, with a median of {np.median(found):.3f}."
        )
    return tuple(notes)
