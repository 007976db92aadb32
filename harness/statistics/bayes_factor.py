"""The Bayes factor Λ = ∫ p(ε) e^ℓ(ε) dε, for the exact log likelihood ratio ℓ of a strength ε.

It is marginalised over the prior p, and over the bank if there is one. By the Neyman–Pearson lemma
no statistic finds more of the signals that are drawn from that prior, at any false-alarm
probability. The score is ln Λ. Each kind of search chooses its own method of computing it.
"""

from harness.searches.core.statistic import Scorer
from harness.searches.stochastic.assumptions import PairScorer
from harness.searches.stochastic.binned import bayes as binned_bayes
from harness.searches.stochastic.binned.assumptions import SpectralSearch
from harness.searches.stochastic.binned.statistic import BinnedStatistic
from harness.searches.stochastic.white import bayes as white_bayes
from harness.searches.stochastic.white.assumptions import BackgroundSearch
from harness.searches.stochastic.white.statistic import WhiteStatistic
from harness.searches.waveform import bayes as waveform_bayes
from harness.searches.waveform.assumptions import WaveformSearch
from harness.searches.waveform.statistic import WaveformStatistic


def _caveat(approximation: str | None) -> str | None:
    if approximation is None:
        return None
    consequence = "Its curves are those of this approximation, not of the full Bayes factor."
    return f"{approximation}. {consequence}"


class BayesFactor(WaveformStatistic, WhiteStatistic, BinnedStatistic):
    name = "bayes_factor"
    uses_likelihood = True

    def is_ordinary(self) -> bool:
        return True

    def for_waveform(self, search: WaveformSearch) -> Scorer:
        return waveform_bayes.bayes_scorer(search)

    def waveform_caveat(self, search: WaveformSearch) -> str | None:
        return _caveat(waveform_bayes.approximation(search))

    def for_background(self, search: BackgroundSearch) -> PairScorer:
        return white_bayes.bayes_scorer(search)

    def white_caveat(self, search: BackgroundSearch) -> str | None:
        return _caveat(white_bayes.approximation(search))

    def for_spectra(self, search: SpectralSearch) -> PairScorer:
        return binned_bayes.bayes_scorer(search)

    def binned_caveat(self, search: SpectralSearch) -> str | None:
        return _caveat(binned_bayes.approximation(search))
