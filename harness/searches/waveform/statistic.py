"""What a statistic must provide to search for a known waveform."""

from abc import abstractmethod

from harness.kernels.radial import Influence
from harness.models.noise.base import Family
from harness.searches.core.statistic import Scorer, Statistic
from harness.searches.waveform.assumptions import WaveformSearch


class WaveformStatistic(Statistic):
    """A statistic that can score a search for a known waveform."""

    @abstractmethod
    def for_waveform(self, search: WaveformSearch) -> Scorer:
        """The function that scores a block. Assumptions that it cannot use raise `InputError`."""

    def waveform_caveat(self, search: WaveformSearch) -> str | None:
        """A warning, to follow its label, if it is less accurate here than the manual says."""
        return None


class Linear(WaveformStatistic):
    """Passes each sample through a function, then correlates with the template."""

    @abstractmethod
    def influence(self, noise: Family, parts: int) -> Influence:
        """That function, given the assumed noise."""

    def influences(self, noise: Family, parts: int) -> list[Influence]:
        return [self.influence(noise, parts)]

    def for_waveform(self, search: WaveformSearch) -> Scorer:
        influence = self.influence(search.noise, search.parts)
        return lambda block: search.snr(influence, block)
