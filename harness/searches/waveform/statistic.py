"""What a statistic must provide to search for a known waveform."""

from abc import abstractmethod

from harness.kernels.radial import Influence
from harness.models.noise.base import Family
from harness.searches.core.statistic import Scorer, Statistic
from harness.searches.waveform.assumptions import WaveformAssumptions


class WaveformStatistic(Statistic):
    """A statistic that can score a search for a known waveform."""

    @abstractmethod
    def for_waveform(self, assumed: WaveformAssumptions) -> Scorer:
        """The function that scores a block. Assumptions that it cannot use raise `InputError`."""

    def waveform_caveat(self, assumed: WaveformAssumptions) -> str | None:
        """A warning, to follow its label, if it is less accurate here than the manual says."""
        return None


class Linear(WaveformStatistic):
    """A statistic Σ ψ(u)·ŝ, which applies an influence function to each sample and then correlates.

    A subclass gives only `influence`. Importance sampling and exact curves follow from it.
    """

    @abstractmethod
    def influence(self, noise: Family, parts: int) -> Influence:
        """The function ψ, for the assumed noise and for samples of this many parts."""

    @property
    def reads_as_snr(self) -> bool:
        return True

    def influences(self, noise: Family, parts: int) -> list[Influence]:
        return [self.influence(noise, parts)]

    def for_waveform(self, assumed: WaveformAssumptions) -> Scorer:
        influence = self.influence(assumed.noise, assumed.parts)
        return lambda block: assumed.snr(influence, block)
