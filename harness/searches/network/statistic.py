"""What a statistic must provide to use a network's detectors together, with no triggers."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from harness.arrays import NetworkBlock
from harness.searches.core.statistic import Scorer, Statistic
from harness.searches.network.assumptions import NetworkAssumptions
from harness.searches.waveform.conditioned import Conditioned, chain_for, in_usual_units


class NetworkStatistic(Statistic):
    """A coherent statistic, or a function of whole trials."""

    @abstractmethod
    def for_network(self, assumed: NetworkAssumptions) -> Scorer:
        """The function that scores a block. Assumptions that it cannot use raise `InputError`."""

    def network_caveat(self, assumed: NetworkAssumptions) -> str | None:
        """A warning, to follow its label, if it is less accurate here than the manual says."""
        return None


def after_conditioning(
    statistic: Statistic, assumed: NetworkAssumptions
) -> tuple[Callable[[NetworkBlock], NetworkBlock], NetworkStatistic, NetworkAssumptions]:
    """Any steps, for each detector in turn; the statistic that follows; and what that assumes."""
    if not isinstance(statistic, Conditioned):
        assert isinstance(statistic, NetworkStatistic)
        return lambda block: block, statistic, assumed
    chains, after = zip(
        *(chain_for(statistic.steps, own) for own in assumed.detectors), strict=True
    )

    def condition(block: NetworkBlock) -> NetworkBlock:
        rows = zip(chains, assumed.by_detector(block), strict=True)
        return np.concatenate([in_usual_units(chain, *pair) for chain, pair in rows])

    assert isinstance(statistic.statistic, NetworkStatistic)
    context = replace(after[0].context, detectors=assumed.sites)
    passed = np.transpose(
        [b.bank.norms / a.bank.norms for a, b in zip(assumed.detectors, after, strict=True)]
    )
    changed = replace(assumed, detectors=after, context=context, sigmas=assumed.sigmas * passed)
    return condition, statistic.statistic, changed
