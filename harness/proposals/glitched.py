"""For noise with glitches: trials with one glitch more than chance gave them.

The rest of the trials come from the proposal for the same noise without glitches. A rare false
alarm often takes a glitch and some luck too, so the noise under an added glitch may lean towards
the template that it best matches. A weight is the ratio of densities over the noise and the list
of glitches together, so it does not matter which of them was the added one.
"""

import numpy as np
from numpy.random import Generator

from harness.arrays import Array
from harness.experiments.glitching import Events, Source, add_events
from harness.experiments.waveform import WaveformExperiment
from harness.noise.base import Family
from harness.proposals.base import Proposal, Sampler

_ADDED = 0.7  # of the trials
_INSIDE = 0.85  # of the added glitches have their middles inside the trial
_LEANS = np.array([0.0, 1.5, 3.0])  # in SNR
_LEAN_SHARES = np.array([0.4, 0.35, 0.25])
_CLIP = 2.5


class Glitched(Sampler):
    def __init__(self, experiment: WaveformExperiment, quiet: Proposal) -> None:
        """`quiet` is for the same setup without glitches."""
        assert isinstance(experiment.noise, Family)
        self.experiment, self.quiet, self.noise = experiment, quiet, experiment.noise
        self.sources = [each for each in experiment.glitching.sources if each.mean]

    def _added(self, rng: Generator, source: Source, trials: np.ndarray) -> Events:
        """Half have the true law of SNR, and half are even in its logarithm."""
        inside, natural, shares = rng.random((3, trials.size))
        anywhere = rng.integers(source.window, size=trials.size) - source.length // 2
        samples = np.where(
            inside < _INSIDE, rng.integers(source.samples, size=trials.size), anywhere
        )
        places = np.where(natural < 0.5, source.glitch.snr.places(shares), shares)
        return Events(trials, samples, places)

    def _boosts(self, source: Source, events: Events) -> Array:
        """How much likelier each is to be added to a trial than to come by itself."""
        inside = (events.samples >= 0) & (events.samples < source.samples)
        times = 1 - _INSIDE + _INSIDE * inside * source.window / source.samples
        snrs = (1 + 1 / source.glitch.snr.density(events.places)) / 2
        return _ADDED / len(self.sources) * times * snrs / source.mean

    def _best_matches(self, series: Array) -> Array:
        """The template that each glitch would set off, once it is clipped."""
        bank, space = self.experiment.bank, self.experiment.space
        clipped = space.from_whitened(series.clip(-_CLIP, _CLIP))
        chosen, sums = bank.find_loudest(clipped, self.experiment.prior.positive)
        if bank.any_phase:
            return bank.members(chosen, np.cos(np.angle(sums)), np.sin(np.angle(sums)))
        return bank.members(chosen) * (
            1 if self.experiment.prior.positive else np.sign(sums)[:, None]
        )

    def sample(self, rng: Generator, wanted: slice) -> tuple[Array, Array]:
        space, noise = self.experiment.space, self.noise
        block, plain = self.quiet.draw(rng), self.quiet.experiment.draw(rng, None)
        count = block.shape[1]
        kinds = np.where(
            rng.random(count) < _ADDED, rng.integers(len(self.sources), size=count), -1
        )
        block[:, kinds >= 0] = plain[:, kinds >= 0]
        glitches, found = np.zeros_like(block), []
        for k, source in enumerate(self.sources):
            added = self._added(rng, source, np.flatnonzero(kinds == k))
            for is_added, everything in enumerate((source.draw(rng, count), added)):
                for events in source.in_parts(everything):
                    series = source.series(rng, events)
                    add_events(glitches, events, space.from_whitened(series))
                    templates = self._best_matches(series)
                    found.append((events.trials, self._boosts(source, events), templates))
                    if is_added:
                        leans = rng.choice(_LEANS, events.trials.size, p=_LEAN_SHARES)
                        add_events(block, events, templates * leans[:, None])
        ratios = np.zeros(count)
        for trials, boosts, templates in found:
            logs = np.array(
                [noise.penalties(block[:, trials] - lean * templates) for lean in _LEANS]
            )
            np.add.at(
                ratios, trials, boosts * (_LEAN_SHARES @ np.exp(np.minimum(logs[0] - logs, 600)))
            )
        block = np.ascontiguousarray(block[:, wanted])
        weights = (
            1 / (ratios[wanted] + (1 - _ADDED) / self.quiet.weigh(block))
            if block.size
            else ratios[:0]
        )
        return block + glitches[:, wanted], weights
