"""The kinds of search, and the one place that chooses among them."""

from harness.models.recordings.excerpts import Excerpt
from harness.models.signals.base import Signal
from harness.readers import users_code
from harness.searches.core.experiment import Experiment
from harness.searches.core.proposal import Sampler
from harness.searches.core.search import Search
from harness.searches.core.setup import Setup
from harness.searches.network.search import NetworkSearch
from harness.searches.stochastic.binned.search import BinnedSearch
from harness.searches.stochastic.white.search import WhiteSearch
from harness.searches.waveform.search import WaveformSearch

SEARCHES: tuple[type[Search], ...] = (WaveformSearch, WhiteSearch, BinnedSearch, NetworkSearch)


def kind_for(signal: Signal, in_network: bool) -> type[Search]:
    """A kind of search for this signal, whose class attributes guide the reading of a scenario.

    Kinds that the same arguments could give agree on its detectors, its defaults and its
    `refusals`.
    """
    kinds = [kind for kind in SEARCHES if isinstance(signal, kind.signal_type)]
    return next((kind for kind in kinds if kind.is_network == in_network), kinds[0])


@users_code.cache(maxsize=3)
def search_for(setup: Setup) -> Search:
    """The search for a setup. A combination with no meaning raises `InputError`.

    A search may hold a large bank, and a sweep may have thousands of setups. So points and tasks
    keep only the setup, and each process remembers the last few searches that it has built.
    """
    return next(kind for kind in SEARCHES if kind.applies_to(setup))(setup)


@users_code.cache(maxsize=2)
def untrained_proposal_for(setup: Setup, depth: float) -> Sampler:
    """`Search.proposal`, remembered likewise."""
    return search_for(setup).proposal(depth)


@users_code.cache(maxsize=2)
def proposal_for(setup: Setup, depth: float, learned: bytes | None = None) -> Sampler:
    """The same once it is `Sampler.trained`."""
    return untrained_proposal_for(setup, depth).trained(learned)


def experiment_for(setup: Setup, excerpt: Excerpt) -> Experiment:
    """The experiment whose templates went through the whitening filter of this recorded data."""
    return search_for(setup.with_noises(excerpt.pieces)).experiment
