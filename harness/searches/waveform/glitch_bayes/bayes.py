"""The Bayes factor of a signal against noise, when either may come with any number of glitches.

With B a likelihood over that of Gaussian noise alone, averaged over a signal S or glitches G, and μ
the expected number of glitches,

    Λ = (B_S + μ B_(S+G) + ...) / (1 + μ B_G + μ² B_(G+G)/2 + ...).

By the Neyman–Pearson lemma no statistic finds more of the prior's signals among those glitches.
Weighing a signal against a glitch is an old idea; docs/methods/searches.md gives its sources.

Only a few terms matter in any one trial, and `trial.py` finds them. It rests on these:

    shapes, interpolation   a class of glitch as a bank of waveforms
    scan                    where in the data a glitch may be
    amplitude, lattice      the odds of one glitch
    fitting                 several glitches, one after another
    signals                 the odds of a signal
    overlap, joint          the odds of two transients that overlap
    terms                   the sums of all those odds
"""

from collections.abc import Callable

import numpy as np

from harness.arrays import Array, SeriesBlock
from harness.errors import InputError
from harness.searches.core.statistic import Scorer
from harness.searches.waveform.assumptions import WaveformAssumptions
from harness.searches.waveform.events.bayes import window_triggers
from harness.searches.waveform.glitch_bayes.fitting import GlitchFitter, fitter_for
from harness.searches.waveform.glitch_bayes.signals import Signals
from harness.searches.waveform.glitch_bayes.terms import log_mean
from harness.searches.waveform.glitch_bayes.trial import Trial

_CACHED = 1 << 18  # outputs of the matched filter
_LEAST_SNR, _GREATEST_SNR = 4.0, 2000.0  # of the glitches, for it to be accurate
_CROWDED = 2.0  # glitches that a trial expects


def _require_known_gaussian_noise(assumed: WaveformAssumptions) -> None:
    if not (assumed.noise.is_gaussian and assumed.known):
        raise InputError(
            "assume.glitches needs Gaussian noise of a known scale. Give it "
            'assume = { model = "gaussian", glitches = true }.'
        )
    if assumed.bank.cutoff:
        raise InputError(
            "assume.glitches is for glitches as they are, and a high-pass changes them. Remove "
            "the high-pass, or raise the bottom of band."
        )


def _fitter(assumed: WaveformAssumptions) -> GlitchFitter:
    assert assumed.factory
    if assumed.factory.sampling.sample_rate is None:
        raise InputError("assume.glitches needs a sample_rate, in Hz. Add one, such as 1024.")
    return fitter_for(assumed.factory, assumed.glitches)


def _by_time(assumed: WaveformAssumptions) -> Callable[[SeriesBlock], Array]:
    """From a block to (trials, times) values of ln Λ for a signal at each arrival time."""
    bank, fitter = assumed.bank, _fitter(assumed)
    signals = Signals(bank, assumed.prior_density)
    # A whitened recording has unit variance in all, and so more than that inside its band.
    scale = 1.0 if bank.noise_scales is None else float(bank.noise_scales.mean())

    def by_time(block: SeriesBlock) -> Array:
        data = assumed.rescale(block) / scale
        series, step = bank.space.whitened(data), max(_CACHED // bank.size, 1)
        out, scans = np.empty((len(series), bank.shifts.size)), fitter.scan(series)
        for first in range(0, len(series), step):
            piece = np.ascontiguousarray(data[:, first : first + step])
            for k, filtered in enumerate(signals.filtered(piece), first):
                out[k] = Trial(fitter, signals, series[k], filtered).log_bayes_by_time(scans[k])
        return out

    return by_time


def glitch_bayes_scorer(assumed: WaveformAssumptions) -> Scorer:
    """From a block to each trial's ln Λ or, in continuous data, to its triggers."""
    _require_known_gaussian_noise(assumed)
    by_time, clustering = _by_time(assumed), assumed.events
    if clustering:
        return lambda block: window_triggers(clustering, by_time(block))
    return lambda block: np.array([log_mean(row) for row in by_time(block)])


def approximation(assumed: WaveformAssumptions) -> str | None:
    """What is approximated, if the glitches are outside the range in which this is accurate."""
    laws = [glitch.snr for glitch in assumed.glitches]
    if min(law.min for law in laws) < _LEAST_SNR:
        return (
            f"leaves out the many faint glitches, of SNR under {_LEAST_SNR:g}, that it cannot find"
        )
    if max(law.max for law in laws) > _GREATEST_SNR:
        return f"cannot subtract glitches of SNR over {_GREATEST_SNR:,g} cleanly"
    if _fitter(assumed).expected > _CROWDED:
        return "fits glitches one at a time, though there are so many that several often overlap"
    return None
