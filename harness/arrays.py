"""The types of array that every layer passes around, with the names of their axes.

Trials are drawn and scored a *block* at a time. What a block's other axes mean depends on the
search, but its second axis always runs over the trials. Samples are whitened, and in units of the
detector's `sigma`.
"""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

Block = Annotated[Array, "...", "trial", "..."]
"""Any of the six kinds below."""

SeriesBlock = Annotated[Array, "part", "trial", "sample"]
"""One detector's data. In white noise a sample is a time sample, which has one part. In coloured
noise it is a frequency bin, whose two parts are the real and the imaginary one."""

NetworkBlock = Annotated[Array, "detector × part", "trial", "sample"]
"""The `SeriesBlock`s of a network's detectors, one after another along the first axis."""

PairBlock = Annotated[Array, "detector", "trial", "sample"]
"""Two detectors' time samples."""

BinnedBlock = Annotated[Array, "detector × part", "trial", "bin × segment"]
"""Two detectors' frequency bins: the real and imaginary parts of the first, then of the second. A
trial holds every segment of its first bin, then every segment of the next."""

Moments = Annotated[Array, "moment", "trial"]
"""The sample covariance of a `PairBlock`: the means of x₁², x₂² and x₁x₂."""

BinnedMoments = Annotated[Array, "moment", "trial", "bin"]
"""|u₁|², |u₂|² and u₁·u₂ of a `BinnedBlock`: averaged over each bin's segments, or with a column
for every segment."""

RecordedBlock = Annotated[Array, "detector", "trial", "sample"]
"""Whitened time samples that were cut from recordings."""

TimeSeries = Annotated[Array, "trial", "...", "sample"]
"""Data as users give and get it: not whitened, and with a detector axis if there are several."""

WhitenedTrials = Annotated[NDArray[np.float32], "trial", "detector", "sample"]
"""Time series in which Gaussian noise has unit variance, as a user's function gets whole trials."""

Scores = Annotated[Array, "statistic", "trial"]
"""The values of the detection statistics. A larger one means that a signal is more likely."""

TriggerSeries = Annotated[Array, "trial", "arrival time"]
"""In continuous data, a statistic's value at each arrival time, or −∞ where it has no trigger."""

Triggers = Annotated[NDArray[Any], "trigger"]
"""A list of triggers, as a structured array. `tallies/slides.py` names its fields."""

Columns = dict[str, NDArray[Any]]
"""A table with a row for each trial, by the names of its columns."""
