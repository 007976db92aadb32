"""The user's own statistic: `function(data, template)`, which gives one score a trial."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from pydantic import PrivateAttr

from harness.arrays import Array, BinnedBlock, SeriesBlock
from harness.errors import RunError
from harness.kernels.radial import Influence
from harness.models.noise.base import Family
from harness.models.noise.gaussian import GaussianDensity
from harness.readers.functions import Function, explain, find_function
from harness.searches.core.statistic import Scorer
from harness.searches.stochastic.assumptions import PairScorer
from harness.searches.stochastic.binned.assumptions import BinnedAssumptions, to_segments
from harness.searches.stochastic.binned.statistic import BinnedStatistic
from harness.searches.stochastic.white.assumptions import WhiteAssumptions
from harness.searches.stochastic.white.statistic import WhiteStatistic
from harness.searches.waveform.assumptions import WaveformAssumptions
from harness.searches.waveform.statistic import WaveformStatistic
from harness.settings import Context, Options

_PHASES = 64


class Python(WaveformStatistic, WhiteStatistic, BinnedStatistic):
    name = "python"
    users_code = True

    function: Any
    options: Options = ()
    _function: Function = PrivateAttr()

    def opened(self, context: Context) -> Self:
        function = find_function(self.function, context.folder)
        return self.holding(function=function.name, _function=function)

    def describe(self) -> dict[str, Any]:
        described = self._function.describe()
        return {"model": self.name, "function": described, "options": dict(self.options)}

    def influences(self, noise: Family, parts: int) -> list[Influence]:
        return [GaussianDensity(), noise.density(parts)]

    def waveform_caveat(self, assumed: WaveformAssumptions) -> str | None:
        if assumed.bank.any_phase:
            return f"is called at {_PHASES} phases for each template, and may lose 0.1% of its SNR."
        return None

    def _call(self, data: Array, template: Array | None) -> Array:
        try:
            returned = self._function.load()(data, template, **dict(self.options))
            scores = np.asarray(returned)
        except (Exception, SystemExit) as error:
            raise RunError(f"raised {explain(error)}. Correct the function.") from None
        if scores.shape != (len(data),) or scores.dtype.kind not in "fiub":
            raise RunError(
                f"returned {scores.dtype} values of shape {scores.shape} for data of shape "
                f"{data.shape}. It must return one real score a trial, of shape ({len(data)},)."
            )
        return scores.astype(float)

    def for_waveform(self, assumed: WaveformAssumptions) -> Scorer:
        bank, space = assumed.bank, assumed.bank.space
        phases = np.arange(_PHASES)[:, None] * 2 * np.pi / _PHASES

        def templates() -> Iterator[Array]:
            for number in np.arange(bank.size)[:, None]:
                turns = (
                    [bank.at_phases(number, each) for each in phases] if bank.any_phase else [()]
                )
                yield from (space.whitened(bank.make_templates(number, *turn))[0] for turn in turns)

        def score(block: SeriesBlock) -> Array:
            data, best = space.whitened(block), np.full(block.shape[1], -np.inf)
            # Each call gets arrays of its own, which the function is free to change.
            for template in templates():
                best = np.maximum(best, self._call(data * assumed.true_sigma, template))
            return best

        return score

    def for_white_background(self, assumed: WhiteAssumptions) -> PairScorer:
        sigmas = np.array(assumed.true_sigmas)[:, None]
        return PairScorer(
            lambda block: self._call(np.ascontiguousarray(block.transpose(1, 0, 2) * sigmas), None)
        )

    def for_binned_background(self, assumed: BinnedAssumptions) -> PairScorer:
        space = assumed.space
        optimal = np.zeros(space.samples // 2 + 1)
        optimal[space.bins] = assumed.covariance[2]

        def score(block: BinnedBlock) -> Array:
            series = [
                space.whitened(to_segments(space, parts)).reshape(block.shape[1], -1) * sigma
                for parts, sigma in zip(np.split(block, 2), assumed.true_sigmas, strict=True)
            ]
            return self._call(np.stack(series, axis=1), optimal.copy())

        return PairScorer(score)
