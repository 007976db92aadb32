"""A scenario's models, used without a run: on the user's data, to make data, and in theory."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from harness.analysis.interpolation import false_alarm_grid
from harness.arrays import Array, Block
from harness.errors import InputError
from harness.kernels.selfcheck import verify_kernels
from harness.models.injections import Injections
from harness.rates import Rates
from harness.results.exact import exact_rows, exact_table
from harness.results.tables import with_swept
from harness.scenario.load import Source, as_scenario
from harness.scenario.scenario import Scenario, only_setup, points_of
from harness.scenario.schema import MAX_SNR
from harness.searches.core.experiment import Experiment
from harness.searches.registry import experiment_for, search_for


def checked_series(experiment: Experiment, data: ArrayLike) -> NDArray[Any]:
    """The user's time series as an array, if they are trials of this experiment."""
    try:
        values = np.asarray(data)
    except ValueError:
        raise InputError("data must be an array whose trials all have the same length.") from None
    if values.dtype.kind not in "fiu" or not values.ndim:
        raise InputError(f"data must be an array of real numbers, not of {values.dtype}.")
    experiment.require_shape(values.shape)
    return values


def blocks_of(experiment: Experiment, values: NDArray[Any]) -> Iterator[tuple[slice, Block]]:
    """Those trials a block at a time, each with the rows that it holds."""
    for first in range(0, len(values), experiment.block_trials):
        rows = slice(first, first + experiment.block_trials)
        with np.errstate(all="ignore"):
            block = experiment.from_time_series(np.array(values[rows], dtype=float, order="C"))
        sound = (abs(block) < 1e100).all(axis=tuple({*range(block.ndim)} - {1}))
        if not sound.all():
            raise InputError(
                f"data: trial {first + sound.argmin()} holds a NaN, an infinity or a value too "
                "large for noise.sigma. Remove that trial."
            )
        yield rows, block


def score(scenario: Scenario | Source, data: ArrayLike) -> pd.DataFrame:
    """Score time series with each of a scenario's statistics.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
    data : array of shape (trials, N), or (trials, detectors, segments × N) for several detectors
        In the noise's own units. For recorded noise, whitened and in units of its scale.

    Returns
    -------
    pandas.DataFrame
        A row for each trial and a column for each statistic.

    Examples
    --------
    >>> scenario = as_scenario("gaussian")
    >>> round(float(score(scenario, [3 * scenario.template])["matched_filter"][0]), 9)
    3.0
    """
    experiment = search_for(only_setup(as_scenario(scenario))).experiment
    values = checked_series(experiment, data)
    scores = np.empty((len(values), len(experiment.scorers)))
    for rows, block in blocks_of(experiment, values):
        scores[rows] = experiment.score(block).T
    return pd.DataFrame(scores, columns=experiment.setup.labels)


def simulate(scenario: Scenario | Source, trials: int, *, snr: float = 0.0, seed: int = 0) -> Array:
    """Draw time series in the form that `score` takes.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
    trials : int
    snr : float
        The strength of the signal in each. The default is noise alone.
    seed : int

    Examples
    --------
    >>> simulate("heavy-tails", 5, snr=4).shape
    (5, 1024)
    """
    experiment = search_for(only_setup(as_scenario(scenario))).experiment.sampled
    most = max((1 << 30) // experiment.setup.sampling.samples, 1)
    most = min(most, experiment.recording.supply) if experiment.recording else most
    if not (isinstance(trials, int | np.integer) and 1 <= trials <= most):
        raise InputError(f"trials must be a whole number from 1 to {most:,}, not {trials!r}.")
    if np.size(snr) != 1 or np.asarray(snr).dtype.kind not in "fiub" or not 0 <= snr <= MAX_SNR:
        raise InputError(
            f"snr must be a number from 0 to {MAX_SNR:,.0f}, not {snr!r}. For several strengths, "
            "call simulate once for each."
        )
    try:
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}.") from None
    verify_kernels()
    injections = Injections(float(np.ravel(snr)[0])) if snr else None
    blocks, done = [], 0
    for excerpt in experiment.recording.covering(0, trials) if experiment.recording else ():
        recorded = excerpt.block(0, trials - excerpt.first)
        own = experiment_for(experiment.setup, excerpt).sampled
        blocks.append(own.simulate(rng, injections, recorded))
        done += len(blocks[-1])
    while done < trials:
        blocks.append(experiment.simulate(rng, injections))
        done += len(blocks[-1])
    return np.concatenate(blocks)[:trials]


def exact_curves(scenario: Scenario | Source, false_alarm: ArrayLike | None = None) -> pd.DataFrame:
    """Curves from theory, with no Monte Carlo. What no theory covers has no row.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
    false_alarm : float, str or array, optional
        Probabilities, or rates such as ``"1/year"``.
        The default is ten values a decade down to ``min_false_alarm``, or to 1e-6.

    Returns
    -------
    pandas.DataFrame
        With ``point``, the swept keys, ``statistic``, ``false_alarm`` and ``false_dismissal``.

    Examples
    --------
    >>> round(float(exact_curves("gaussian", 0.01)["false_dismissal"][0]), 4)
    0.0772
    """
    points, rows = points_of(as_scenario(scenario)), []
    for number, point in enumerate(points):
        alarms = false_alarm_grid(point.min_false_alarm or 1e-6)
        if false_alarm is not None:
            given = np.ravel(np.asarray(false_alarm, object)).tolist()
            rates = Rates(point.setup.duration)
            alarms = np.array(rates.convert(given, "false_alarm"), float)
        if not ((alarms >= 1e-30) & (alarms < 1)).all():
            raise InputError("false_alarm must be at least 1e-30 and less than 1.")
        rows += exact_rows(point, number, alarms)
    return with_swept(exact_table(rows), [point.swept for point in points])
