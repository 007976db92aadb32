"""What the experiments for a background share, in the time domain and in the frequency domain."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

from harness.arrays import Block
from harness.models.glitches.process import GlitchInjector
from harness.searches.core.experiment import Experiment, SampledExperiment, for_each_entry
from harness.searches.core.setup import Entry, Setup
from harness.searches.core.statistic import Scorer
from harness.searches.stochastic.assumptions import PairScorer


class PairExperiment(SampledExperiment):
    """Trials that hold every sample of two detectors."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.sigmas = tuple(detector.noise.sigma for detector in setup.detectors)

    def _make_glitches_and_scorers(self, moments_of: Callable[[Block], Block]) -> None:
        """The last step of construction. `moments_of` reduces a block to its sample moments."""

        def on_samples(scorer: PairScorer) -> Scorer:
            if not scorer.from_moments:
                return scorer.score
            return lambda block: scorer.score(moments_of(block))

        setup = self.setup
        self.glitch_injectors = [GlitchInjector(each, setup.sampling) for each in setup.detectors]
        self.pair_scorers = for_each_entry(setup, self._scorer)
        self.scorers = [on_samples(scorer) for scorer in self.pair_scorers]

    def _pair_assumptions(self, entry: Entry) -> dict[str, Any]:
        """The fields of `PairAssumptions` for this statistic."""
        return {
            "segments": self.setup.segments,
            "prior": self.setup.prior,
            "noises": entry.assumed,
            "known": entry.known,
            "true_sigmas": self.sigmas,
            "context": self.setup.trial_context(),
            "whitened_trials": self.whitened,
        }

    @abstractmethod
    def _scorer(self, entry: Entry) -> PairScorer:
        """The statistic's function for this domain."""

    @abstractmethod
    def require_short(self) -> None:
        """Refuse a trial that is too long for every sample to be held."""


class WishartExperiment(Experiment):
    """The trials of a `PairExperiment`, with only their sample moments drawn."""

    def __init__(self, sampled: PairExperiment) -> None:
        super().__init__(sampled.setup)
        self._pair = sampled
        self.scorers = [scorer.score for scorer in sampled.pair_scorers]

    @property
    def sampled(self) -> PairExperiment:
        self._pair.require_short()
        return self._pair
