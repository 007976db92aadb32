"""A waveform from a file, resampled to the trial's rate and cut or padded around its peak."""

import functools
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import PrivateAttr

from harness.arrays import Array, Complex
from harness.errors import InputError
from harness.models.sampling import Sampling
from harness.models.signals.base import Waveform
from harness.readers.content import Content, read_once
from harness.readers.series import Series, read_series
from harness.settings import Context, Count, Positive

_MUCH_LOST = 0.05
_LEAKAGE = 1e-6  # of the power
_MAX_RESAMPLED = 1 << 26
_OTHER_UNITS = 20  # times the rate; a smaller disagreement is a mistake, and is refused


class FromFile(Waveform):
    name = "file"

    file: str
    channel: str | None = None
    column: Count | str | None = None
    sample_rate: Positive | None = None
    phase: float = 0.0
    distance: Positive | None = None
    _content: Content[Series] = PrivateAttr()

    def uses_band(self) -> bool:
        return True

    def opened(self, context: Context) -> Self:
        content = read_once(read_series, context.folder, self.file, self.channel, self.column)
        if _is_in_other_units(content.value, self.sample_rate):
            content = replace(content, value=replace(content.value, rate=None, unit="unknown"))
        values, rate = content.value.values, content.value.rate
        if not np.isfinite(values).all():
            row = int(np.isfinite(values).argmin()) + 1
            raise InputError(f"{self.file}: value {row} is not a finite number. Correct it.")
        if not values.any():
            raise InputError(f"{self.file}: the template is zero throughout. Check the column.")
        if rate and self.sample_rate and not np.isclose(rate, self.sample_rate):
            raise InputError(
                f"{self.file} is sampled at {rate:g} Hz ({content.value.reading}), and "
                f"signal.sample_rate is {self.sample_rate:g}. Remove it, or correct the file."
            )
        needs_rate = not self.sample_rate or content.value.interpolated
        if content.value.unit and context.sample_rate and needs_rate:
            raise InputError(
                f"{self.file} was read with {content.value.reading}, which are not in "
                f"seconds. {_other_units(content.value)}"
            )
        return self.holding(_content=content)

    def describe(self) -> dict[str, Any]:
        settings = {k: v for k, v in super().describe().items() if v or k != "distance"}
        return {**settings, "sha256": self._content.sha256}

    @property
    def has_distance(self) -> bool:
        return self.distance is not None

    def amplitude_at_1_mpc(self, sampling: Sampling) -> Array:
        peak = abs(self._content.value.values).max() * (self.distance or 0.0)
        return abs(np.fft.rfft(self.placed(sampling).real)[sampling.bins]) * peak / sampling.rate

    def samples_to_hold(self, sampling: Sampling) -> int:
        series = self._content.value
        rate = series.rate or self.sample_rate or sampling.rate
        return int(series.values.size * sampling.rate / rate) + 1

    def series(self, sampling: Sampling) -> Complex:
        return _fit(self, sampling)[0] * np.exp(1j * self.phase)

    def notes(self, sampling: Sampling) -> list[str]:
        series = self._content.value
        rate = series.rate or self.sample_rate or sampling.sample_rate
        guess = unused = ""
        if rate and not (series.rate or self.sample_rate):
            guess = ", the scenario's rate"
        if rate and not sampling.sample_rate:
            unused = "; used sample for sample, as there is no sample_rate"
        return [
            f"{Path(self.file).name}: "
            f"{series.describe(rate).replace(' Hz,', f' Hz{guess},')}{unused}."
        ]

    def cautions(self, sampling: Sampling) -> list[str]:
        lost = _fit(self, sampling)[1]
        if lost <= _MUCH_LOST:
            return []
        return [
            f"{self.file}: {lost:.0%} of the template's power is cut off by the trial's length or "
            "its Nyquist frequency. Raise samples or sample_rate, or narrow band."
        ]


def _is_in_other_units(series: Series, stated_rate: float | None) -> bool:
    """Whether a column of times that names no unit is far too slow to be in seconds."""
    if not (series.seconds_assumed and series.rate and stated_rate):
        return False
    return stated_rate > _OTHER_UNITS * series.rate


def _other_units(series: Series) -> str:
    """What to do with times that are not in seconds."""
    advice = "Convert times in units of the total mass to seconds, at 4.925e-6 s a solar mass"
    if series.interpolated:
        return f"{advice}, and leave signal.sample_rate out."
    return f"{advice}, or set signal.sample_rate to the number of rows in a second."


def _in_band(values: Array, rate: float, band: tuple[float, float]) -> Array:
    """Leave the band as it is, and fade out what lies just outside it."""
    f = np.fft.rfftfreq(2 * values.size, 1 / rate)
    low, high = band
    ramp = np.interp(f, [0.8 * low - 1e-9, low, high, 1.1 * high], [0, 1, 1, 0])
    spectrum = np.fft.rfft(values, 2 * values.size) * np.sin(np.pi / 2 * ramp) ** 2
    return np.fft.irfft(spectrum)[: values.size]


def _place(values: Array, samples: int) -> Array:
    """The stretch with the most power whose peak is not near an end. Cut ends are tapered."""
    peak, padded = int(abs(values).argmax()) + samples, np.pad(values, samples)
    energy = np.append(0.0, np.cumsum(padded**2))
    leads = np.arange(samples // 10, samples - samples // 10)
    kept = energy[peak - leads + samples] - energy[peak - leads]
    good = leads[kept >= kept.max() * (1 - 1e-6)]
    first = peak - good[abs(good - samples // 2).argmin()]
    placed = padded[first : first + samples].copy()
    ramp = np.sin(np.pi / 2 * np.linspace(0, 1, samples // 20, endpoint=False)) ** 2
    if padded[:first].any():
        placed[: ramp.size] *= ramp
    if padded[first + samples :].any():
        placed[samples - ramp.size :] *= ramp[::-1]
    return placed


@functools.lru_cache(maxsize=8)
def _fit(template: FromFile, sampling: Sampling) -> tuple[Complex, float]:
    """The template in a trial, and the fraction of its power that did not fit."""
    from scipy import signal

    series = template._content.value
    values = series.values / abs(series.values).max()
    rate = series.rate or template.sample_rate or sampling.rate

    def refuse(problem: str, remedy: str = "") -> InputError:
        units = f" {_other_units(series)}" if series.seconds_assumed else ""
        return InputError(
            f"{template.file} was read with {series.describe(rate)}, and {problem}. Check that "
            f"its times are in seconds{remedy}.{units}"
        )

    if sampling.band and rate / 2 <= sampling.band[0]:
        raise refuse("at that rate it has nothing inside band")
    if sampling.band and values.size != sampling.samples:
        before, values = values @ values, _in_band(values, rate, sampling.band)
        if values @ values < _LEAKAGE * before:
            raise refuse("it has next to no power inside band", ", or widen band")
    whole = values @ values
    ratio = Fraction((sampling.sample_rate or rate) / rate).limit_denominator(4096)
    if not 0 < ratio * values.size < _MAX_RESAMPLED or ratio.numerator > 1 << 20:
        raise refuse(f"it cannot be resampled to {sampling.rate:g} Hz")
    if ratio > 16 and ratio * values.size > 4 * sampling.samples:
        raise refuse("a trial would hold only a few of its samples")
    if ratio != 1:
        values = signal.resample_poly(values, *ratio.as_integer_ratio(), window=("kaiser", 10.0))
    if values.size != sampling.samples:
        values = _place(values, sampling.samples)
    return signal.hilbert(values), float(1 - values @ values / (whole * float(ratio)))
