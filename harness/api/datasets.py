"""Data in the form that a function of whole trials gets: labelled for training, or the user's."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from harness.api.scoring import blocks_of, checked_series
from harness.arrays import WhitenedTrials
from harness.engine.datasets import Dataset
from harness.engine.streams import joined
from harness.errors import InputError
from harness.kernels.selfcheck import verify_kernels
from harness.scenario.load import Source, without_statistics
from harness.scenario.scenario import Scenario, only_trials
from harness.searches.registry import search_for
from harness.waiting import activity

_MOST_VALUES = 1 << 31


def plan_dataset(scenario: Scenario | Source, trials: float, seed: int | None) -> Dataset:
    """Check the arguments that the function and the command share."""
    if isinstance(trials, float) and trials.is_integer():
        trials = int(trials)
    if isinstance(trials, bool) or not (isinstance(trials, int | np.integer) and trials >= 1):
        raise InputError(f"trials must be a whole number, 1 or more, not {trials!r}.")
    if seed is not None and not (isinstance(seed, int | np.integer) and 0 <= seed < 2**63):
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}.")
    point = only_trials(without_statistics(scenario))
    verify_kernels()
    chosen = point.seed if seed is None else int(seed)
    return Dataset(point.setup, point.injections, int(trials), chosen)


@activity("drawing the data set")
def dataset(
    scenario: Scenario | Source, trials: int, *, seed: int | None = None
) -> tuple[WhitenedTrials, pd.DataFrame]:
    """Draw labelled trials, to train a detector on.

    Their random numbers are never those of a run, whatever the seeds. On a recording the noise is
    the same data, so keep `table.attrs["times_used"]` out of the run with ``noise.exclude``.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
        Its statistics play no part. Unless it is already loaded, their files need not exist yet.
    trials : int
        Of noise alone. There are as many with a signal, and the two kinds alternate.
    seed : int, optional
        The default is the scenario's.

    Returns
    -------
    data : float32 array of shape (2 × trials, detectors, samples)
        Whitened, so that Gaussian noise has a variance of 1 in each sample.
    table : pandas.DataFrame
        A row for each: ``signal``, ``snr``, ``time``, ``weight``, ``glitches`` and the signal's
        drawn settings. A recording adds ``file`` and ``gps_time``.

    Examples
    --------
    >>> data, table = dataset("heavy-tails", 3)
    >>> data.shape, table["signal"].tolist()
    ((6, 1, 1024), [0, 1, 0, 1, 0, 1])
    """
    planned = plan_dataset(scenario, trials, seed)
    if (size := np.prod(planned.shape, dtype=float)) > _MOST_VALUES:
        raise InputError(
            f"trials: that data set takes {4 * size / 1e9:,.1f} GB, and the limit in memory is "
            f"{4 * _MOST_VALUES / 1e9:.1f} GB. Write it to a file with roc-harness dataset."
        )
    data, tables = np.empty(planned.shape, np.float32), []
    for rows, piece, labels in planned.pieces():
        data[rows] = piece
        tables.append(labels)
    table = pd.DataFrame(joined(tables))
    if planned.recording:
        table.attrs["times_used"] = planned.times_used()
    return data, table


def whiten(scenario: Scenario | Source, data: ArrayLike) -> WhitenedTrials:
    """Put time series into the form that a function of whole trials gets.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
    data : array of shape (trials, N), or (trials, detectors, segments × N) for several detectors
        As `simulate` gives it, and as `score` takes it.

    Returns
    -------
    float32 array of shape (trials, detectors, samples)
        Gaussian noise has a variance of 1 in each sample.

    Examples
    --------
    >>> from harness import simulate
    >>> whiten("coloured-noise", simulate("coloured-noise", 5)).shape[:2]
    (5, 1)
    """
    setup = only_trials(without_statistics(scenario), same_sources=False).setup
    experiment = search_for(setup).experiment.sampled
    values = checked_series(experiment, data)
    whitened = np.empty((len(values), len(setup.detectors), setup.sampling.samples), np.float32)
    for rows, block in blocks_of(experiment, values):
        whitened[rows] = experiment.whitened(block)
    return whitened
