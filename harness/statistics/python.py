"""The user's own statistic, which gives one score a trial.

With `per = "template"` it is `function(data, template)`, and the largest score over the bank
counts. With `per = "trial"` it is `function(data, context)` or a class, and does its own search.
"""

import inspect
from collections.abc import Callable, Iterator
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field

from harness.arrays import Array, BinnedBlock, Block, SeriesBlock, WhitenedTrials
from harness.errors import InputError, RunError
from harness.kernels.radial import Influence
from harness.models.noise.base import Family
from harness.models.noise.gaussian import GaussianDensity
from harness.models.trial_context import TrialContext
from harness.models.users_function import UsersFunction, calling_users_code
from harness.searches.core.statistic import Scorer
from harness.searches.network.assumptions import NetworkAssumptions
from harness.searches.network.statistic import NetworkStatistic
from harness.searches.stochastic.assumptions import PairAssumptions, PairScorer
from harness.searches.stochastic.binned.assumptions import BinnedAssumptions, end_to_end
from harness.searches.stochastic.binned.statistic import BinnedStatistic
from harness.searches.stochastic.white.assumptions import WhiteAssumptions
from harness.searches.stochastic.white.statistic import WhiteStatistic
from harness.searches.waveform.assumptions import WaveformAssumptions
from harness.searches.waveform.events.clustering import Clustering
from harness.searches.waveform.statistic import WaveformStatistic
from harness.settings import Context, Count

_PHASES = 64
_MANY_CALLS = 500


def _one_a_trial(returned: Any, shape: tuple[int, ...], what: str = "score") -> Array:
    """What a function returned for data of this shape. A single column will do."""
    with calling_users_code():
        values = np.asarray(returned)
    if values.shape not in (shape[:1], (shape[0], 1)) or values.dtype.kind not in "fiub":
        raise RunError(
            f"returned {values.dtype} values of shape {values.shape} for data of shape "
            f"{shape}. It must return one real {what} a trial, of shape ({shape[0]},)."
        )
    return values.astype(float).ravel()


def _several_a_trial(returned: Any, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """(trials, triggers) scores and times, from a pair that may have several of each a trial."""
    with calling_users_code():
        scores, times = map(np.asarray, returned)
    real = scores.dtype.kind in "fiub" and times.dtype.kind in "fiu"
    if real and scores.ndim == 2 and scores.shape == times.shape and len(scores) == shape[0]:
        return scores.astype(float), times.astype(float)
    return _one_a_trial(scores, shape)[:, None], _one_a_trial(times, shape, "time")[:, None]


def _scores(
    returned: Any, shape: tuple[int, ...], duration: float, events: Clustering | None
) -> Array:
    """From the scores of whole trials, or from a pair of their scores and their times."""
    is_pair = isinstance(returned, tuple | list) and len(returned) == 2
    if not (is_pair and getattr(returned[0], "ndim", isinstance(returned[0], list))):
        if events:
            raise RunError(
                "returned no times, and [events] needs them. Return a pair of arrays: the scores, "
                "and their times in seconds from the start of the data."
            )
        return _one_a_trial(returned, shape)
    scores, times = _several_a_trial(returned, shape)
    # A trial with no trigger has the score −∞, and needs no time.
    outside = ~((times >= 0) & (times <= duration * (1 + 1e-6))) & (scores > -np.inf)
    if outside.any():
        raise RunError(
            f"returned the time {times[outside][0]:g} for a trial that lasts {duration:g}. Give "
            "times in seconds from the trial's start"
            + ("." if events else ", or return the scores alone.")
        )
    return events.from_times(scores, times) if events else scores.max(axis=1, initial=-np.inf)


class Python(UsersFunction, WaveformStatistic, NetworkStatistic, WhiteStatistic, BinnedStatistic):
    name = "python"
    users_code = True

    per: Literal["template", "trial"] = "template"
    batch: Count = Field(default=256, ge=1)

    def opened(self, context: Context) -> Self:
        opened = super().opened(context)
        if self.per == "template" and "batch" in self.model_fields_set:
            raise InputError('batch is for a function of whole trials. Add per = "trial".')
        if self.per == "template" and inspect.isclass(opened._function.load()):
            raise InputError(f'{opened.function} is a class. Add per = "trial".')
        return opened

    def describe(self) -> dict[str, Any]:
        """`batch` changes no score, so it is left out, and changing it keeps the stored trials."""
        return super().describe() | ({"per": self.per} if self.per == "trial" else {})

    @property
    def reads_as_snr(self) -> bool:
        return self.per == "template"

    @property
    def sees_whole_trials(self) -> bool:
        return self.per == "trial"

    def is_by_sample(self, parts: int) -> bool:
        return False

    def influences(self, noise: Family, parts: int) -> list[Influence]:
        return [GaussianDensity(), noise.density(parts)]

    def waveform_caveat(self, assumed: WaveformAssumptions) -> str | None:
        if self.per == "trial":
            return None
        bank = assumed.bank
        calls = bank.size * (_PHASES if bank.any_phase else 1)
        if calls >= _MANY_CALLS:
            return (
                f"is called {calls:,} times for each batch of trials: once for every waveform, "
                'arrival time and phase. With per = "trial" a function sees each trial once.'
            )
        if bank.any_phase:
            return f"is called at {_PHASES} phases for each template, and may lose 0.1% of its SNR."
        return None

    def _of_whole_trials(
        self,
        whiten: Callable[[Block], WhitenedTrials],
        context: TrialContext | None,
        events: Clustering | None = None,
    ) -> Scorer:
        assert context
        function = self.on_whole_trials(context)

        def score(block: Block) -> Array:
            data = whiten(block)
            duration = data.shape[2] / context.sample_rate
            batches = (data[k : k + self.batch] for k in range(0, len(data), self.batch))
            return np.concatenate(
                [_scores(function(x), x.shape, duration, events) for x in batches]
            )

        return score

    def _call(self, data: Array, template: Array | None) -> Array:
        function = self.load()
        with calling_users_code():
            returned = function(data, template, **dict(self.options))
        return _one_a_trial(returned, data.shape)

    def for_waveform(self, assumed: WaveformAssumptions) -> Scorer:
        if self.per == "trial":
            return self._of_whole_trials(
                assumed.bank.whitened_trials, assumed.context, assumed.events
            )
        bank, space = assumed.bank, assumed.bank.space
        phases = np.arange(_PHASES)[:, None] * 2 * np.pi / _PHASES

        columns = assumed.separate_values

        def templates() -> Iterator[tuple[int, Array]]:
            for number in np.arange(bank.size)[:, None]:
                turns = (
                    [bank.at_phases(number, each) for each in phases] if bank.any_phase else [()]
                )
                for turn in turns:
                    yield number[0] % columns, space.whitened(bank.make_templates(number, *turn))[0]

        def score(block: SeriesBlock) -> Array:
            data, best = space.whitened(block), np.full((columns, block.shape[1]), -np.inf)
            # Each call gets arrays of its own, which the function is free to change.
            for k, template in templates():
                best[k] = np.maximum(best[k], self._call(data * assumed.true_sigma, template))
            return assumed.largest(best.T)

        return score

    def for_network(self, assumed: NetworkAssumptions) -> Scorer:
        return self._of_whole_trials(assumed.whitened_trials, assumed.context, assumed.events)

    def _of_whole_pairs(self, assumed: PairAssumptions) -> PairScorer:
        return PairScorer(self._of_whole_trials(assumed.whitened_trials, assumed.context))

    def for_white_background(self, assumed: WhiteAssumptions) -> PairScorer:
        if self.per == "trial":
            return self._of_whole_pairs(assumed)
        sigmas = np.array(assumed.true_sigmas)[:, None]
        return PairScorer(
            lambda block: self._call(np.ascontiguousarray(block.transpose(1, 0, 2) * sigmas), None)
        )

    def for_binned_background(self, assumed: BinnedAssumptions) -> PairScorer:
        if self.per == "trial":
            return self._of_whole_pairs(assumed)
        space = assumed.space
        optimal = np.zeros(space.samples // 2 + 1)
        optimal[space.bins] = assumed.covariance[2]
        sigmas = np.array(assumed.true_sigmas)[:, None]

        def score(block: BinnedBlock) -> Array:
            return self._call(end_to_end(space, block) * sigmas, optimal.copy())

        return PairScorer(score)
