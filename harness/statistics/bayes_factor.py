"""The Bayes factor Λ = ∫ p(ε) e^ℓ(ε) dε, for the exact log likelihood ratio ℓ of a strength ε.

It is marginalised over the prior p, and over the bank if there is one. By the Neyman–Pearson lemma
no statistic finds more of the signals that are drawn from that prior, at any false-alarm
probability. The score is ln Λ. Each kind of search chooses its own method of computing it.
"""

from harness.searches.core.statistic import Scorer
from harness.searches.network.assumptions import NetworkAssumptions
from harness.searches.network.coherent import bayes as coherent
from harness.searches.network.statistic import NetworkStatistic
from harness.searches.stochastic.assumptions import PairScorer
from harness.searches.stochastic.binned import bayes as binned_bayes
from harness.searches.stochastic.binned.assumptions import BinnedAssumptions
from harness.searches.stochastic.binned.statistic import BinnedStatistic
from harness.searches.stochastic.white import bayes as white_bayes
from harness.searches.stochastic.white.assumptions import WhiteAssumptions
from harness.searches.stochastic.white.statistic import WhiteStatistic
from harness.searches.waveform import bayes as waveform_bayes
from harness.searches.waveform.assumptions import WaveformAssumptions
from harness.searches.waveform.events.bayes import bayes_triggers
from harness.searches.waveform.glitch_bayes import bayes as glitch_bayes
from harness.searches.waveform.statistic import WaveformStatistic


def _caveat(approximation: str | None) -> str | None:
    if approximation is None:
        return None
    consequence = "Its curves are those of this approximation, not of the full Bayes factor."
    return f"{approximation}. {consequence}"


class BayesFactor(WaveformStatistic, NetworkStatistic, WhiteStatistic, BinnedStatistic):
    name = "bayes_factor"
    uses_likelihood = True
    models_glitches = True
    can_be_coherent = True

    def suits_default_proposal(self) -> bool:
        return True

    def for_waveform(self, assumed: WaveformAssumptions) -> Scorer:
        if assumed.glitches:
            return glitch_bayes.glitch_bayes_scorer(assumed)
        return bayes_triggers(assumed) if assumed.events else waveform_bayes.bayes_scorer(assumed)

    def waveform_caveat(self, assumed: WaveformAssumptions) -> str | None:
        method = glitch_bayes if assumed.glitches else waveform_bayes
        return _caveat(method.approximation(assumed))

    def for_network(self, assumed: NetworkAssumptions) -> Scorer:
        return coherent.bayes_scorer(assumed)

    def network_caveat(self, assumed: NetworkAssumptions) -> str | None:
        return _caveat(coherent.approximation(assumed))

    def for_white_background(self, assumed: WhiteAssumptions) -> PairScorer:
        return white_bayes.bayes_scorer(assumed)

    def white_caveat(self, assumed: WhiteAssumptions) -> str | None:
        return _caveat(white_bayes.approximation(assumed))

    def for_binned_background(self, assumed: BinnedAssumptions) -> PairScorer:
        return binned_bayes.bayes_scorer(assumed)

    def binned_caveat(self, assumed: BinnedAssumptions) -> str | None:
        return _caveat(binned_bayes.approximation(assumed))
