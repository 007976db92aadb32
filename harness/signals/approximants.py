"""Inspirals with a merger, or of any other of LALSuite's approximants."""

import difflib
import functools
from typing import Any

import numpy as np

from harness.arrays import Complex
from harness.errors import InputError
from harness.signals.base import Sampling

_MEGAPARSEC = 3.0857e22


@functools.cache
def _libraries() -> tuple[Any, Any]:
    try:
        import lal
        import lalsimulation
    except ImportError:
        raise InputError(
            'approximant needs LALSuite. Install roc-harness with its extra "lal", as in '
            'pip install ".[lal]", or remove approximant.'
        ) from None
    return lal, lalsimulation


@functools.cache
def _numbers() -> dict[str, int]:
    _, simulation = _libraries()
    return {
        simulation.GetStringFromApproximant(number): number
        for number in range(simulation.NumApproximants)
        if simulation.SimInspiralImplementedFDApproximants(number)
        or simulation.SimInspiralImplementedTDApproximants(number)
    }


def require_approximant(name: str) -> None:
    """Refuse a name that LALSuite does not have."""
    if name not in _numbers():
        names = {each.lower(): each for each in _numbers()}
        close = ", ".join(
            names[k] for k in difflib.get_close_matches(name.lower(), names, cutoff=0)
        )
        raise InputError(f"LALSuite has no approximant {name!r}. The nearest are {close}.")


def spectrum_of(name: str, masses: tuple[float, float], sampling: Sampling) -> Complex:
    """The band's bins for a face-on binary without spins, in solar masses, that merges at 0."""
    lal, simulation = _libraries()
    step, bins = sampling.rate / sampling.samples, sampling.bins
    # Its transforms are of a power of two, and a time-domain model needs a rate for the ringdown.
    ringdown = 3e4 / sum(masses)
    top = step * 2 ** np.ceil(np.log2(max(sampling.rate / 2, ringdown) / step))
    low, level = bins.start * step, lal.GetDebugLevel()
    lal.ClobberDebugLevel(0)
    try:
        plus, _ = simulation.SimInspiralFD(
            *(mass * lal.MSUN_SI for mass in masses), *[0.0] * 6, _MEGAPARSEC, *[0.0] * 5,
            step, low, top, low, None, _numbers()[name],
        )  # fmt: skip
    except RuntimeError as error:
        raise InputError(
            f"signal: LALSuite cannot make {name} for masses of {masses[0]:.4g} and "
            f"{masses[1]:.4g} from {low:g} Hz ({error}). Change the masses or the bottom of band, "
            "or use IMRPhenomD, which needs no files of data."
        ) from None
    finally:
        lal.ClobberDebugLevel(level)
    return plus.data.data[bins] * np.exp(
        -2j * np.pi * sampling.frequencies[bins] * float(plus.epoch)
    )
