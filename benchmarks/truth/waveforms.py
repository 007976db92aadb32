"""Waveforms, power spectral densities and glitches from their formulas, without the package."""

import itertools

import numpy as np

SOLAR_MASS = 4.925490947e-6  # in seconds
BANK_OPTIONS = ("time", "time_step", "phase", "injections")


def band_of(settings, count=None):
    """Which bins of a real transform are in use, and all their frequencies."""
    count, rate = count or settings["samples"], settings.get("sample_rate", 1)
    f, (low, high) = np.fft.rfftfreq(count, 1 / rate), settings.get("band") or (0, np.inf)
    return (f > 0) & (f < rate / 2) & (low <= f) & (f <= high), f


def psd(settings, f):
    """One-sided, for a sigma of 1."""
    spectrum, rate = settings["noise"].get("spectrum"), settings.get("sample_rate", 1)
    match spectrum and spectrum["model"]:
        case "advanced_ligo":
            terms = {-4: 0.0152, 2.25: 0.2935, 1.5: 2.7951, 0.75: -6.5080, 0: 17.7622}
            return 1e-48 * sum(factor * (f / 245.4) ** power for power, factor in terms.items())
        case "file":
            known, values = np.log(np.loadtxt(spectrum["file"], unpack=True))
            return np.exp(
                np.interp(np.log(f), known, values) * (1 + (spectrum["quantity"] == "asd"))
            )
        case "power_law":
            return 2 / rate * (4 * f / rate) ** spectrum.get("exponent", -2)
    return np.full(f.shape, 2 / rate)


def whiten(settings, series):
    """Time samples or, in coloured noise, complex bins whose parts have unit variance."""
    if not settings["noise"].get("spectrum"):
        return series
    used, f = band_of(settings)
    variance = psd(settings, f[used]) * settings.get("sample_rate", 1) * settings["samples"] / 4
    return np.fft.rfft(series)[..., used] / np.sqrt(variance)


def in_time(settings, whitened):
    """Whitened data as a time series of the same norm."""
    if not np.iscomplexobj(whitened):
        return whitened
    used, _ = band_of(settings)
    bins = np.zeros((*whitened.shape[:-1], used.size), complex)
    bins[..., used] = whitened
    return np.fft.irfft(bins, settings["samples"]) * np.sqrt(settings["samples"] / 2)


def _inspiral(settings, signal):
    """The stationary-phase waveform, written with the chirp times of each post-Newtonian order."""
    if "chirp_mass" in signal:
        q = signal.get("mass_ratio", 1)
        heavy = signal["chirp_mass"] * (1 + q) ** 0.2 / q**0.6
        signal = {"mass1": heavy, "mass2": q * heavy}
    total = signal["mass1"] + signal["mass2"]
    eta, mass = signal["mass1"] * signal["mass2"] / total**2, total * SOLAR_MASS
    used, all_f = band_of(settings)
    used &= (np.pi * mass * all_f) ** (2 / 3) <= 1 / 6
    f = all_f[used]
    v = (np.pi * mass * f) ** (1 / 3)
    newtonian = 5 * mass / (256 * eta * v**8)
    # The time left at the frequency f is the sum of these, and the phase is its integral over 2πf.
    corrections = {
        0: 1,
        2: 743 / 252 + 11 / 3 * eta,
        3: -32 * np.pi / 5,
        4: 3058673 / 508032 + 5429 / 504 * eta + 617 / 72 * eta**2,
    }
    phase = sum(6 * np.pi * f * newtonian * c * v**k / (5 - k) for k, c in corrections.items())
    coalescence = 0.9 * settings["samples"] / settings["sample_rate"]
    bins = np.zeros(settings["samples"], complex)
    bins[: used.size][used] = f ** (-7 / 6) * np.exp(
        1j * (np.pi / 4 - phase - 2 * np.pi * f * coalescence)
    )
    return np.fft.ifft(bins)


def waveform(settings, signal=None):
    """A complex series at any scale, whose real part is the signal."""
    signal, count = signal or settings["signal"], settings["samples"]
    rate, n = settings.get("sample_rate", 1), np.arange(count)

    def cycles(key, default):
        return signal.get(key, default * rate) / rate

    match signal["model"]:
        case "constant":
            series = np.ones(count)
        case "sinusoid":
            series = np.exp(2j * np.pi * cycles("frequency", 0.1) * n)
        case "chirp":
            start, end = cycles("start_frequency", 0.02), cycles("end_frequency", 0.2)
            series = np.exp(2j * np.pi * (start * n + (end - start) * n**2 / (2 * count)))
        case "sine_gaussian":
            n, width = n - count // 2, signal.get("width", 2.5 / rate) * rate
            envelope = np.exp(-((n / width) ** 2) / 2) * (abs(n) <= 6 * width)
            series = envelope * np.exp(2j * np.pi * cycles("frequency", 0.1) * n)
        case "inspiral":
            series = _inspiral(settings, signal)
        case "file":
            series = np.load(signal["file"])
    return series * np.exp(1j * signal.get("phase", 0))


def template(settings, signal=None):
    """Whitened, and of unit norm."""
    whitened = whiten(settings, waveform(settings, signal).real)
    return whitened / np.linalg.norm(whitened / abs(whitened).max()) / abs(whitened).max()


def signals_of(settings):
    """The signal's settings at each point of a bank's grid."""
    grid = {k: v for k, v in settings.get("bank", {}).items() if k not in BANK_OPTIONS}
    rows = itertools.product(*grid.values())
    return [{**settings["signal"], **dict(zip(grid, row, strict=True))} for row in rows]


def glitch(settings, shape, phase, count):
    """Whitened and of unit norm, in the middle of `count` samples. `shape` has single values."""
    series = glitch_at_any_scale(settings, shape, phase, count)
    return series / np.linalg.norm(series)


def glitch_at_any_scale(settings, shape, phase, count):
    """The scale does not depend on the phase."""
    (used, f), rate = band_of(settings, count), settings["sample_rate"]
    t, centre = (np.arange(count) - count // 2) / rate, shape["frequency"]
    match shape["model"]:
        case "blip":
            size = np.exp(-shape["sharpness"] / 2 * np.log(np.maximum(f, 1e-9) / centre) ** 2)
            strain = np.fft.fftshift(np.fft.irfft(size * np.exp(1j * phase), count))
        case "sine_gaussian":
            angle = 2 * np.pi * centre * t
            strain = np.exp(-((angle / shape["quality"]) ** 2) / 2) * np.cos(angle - phase)
        case "scattered_light":
            length = shape["duration"]
            angle = 2 * centre * length * np.sin(np.pi * t / length)
            strain = np.exp(-((6 * t / length) ** 2) / 2) * np.cos(angle + phase)
    bins = np.zeros(f.size, complex)
    bins[used] = np.fft.rfft(strain)[used] / np.sqrt(psd(settings, f[used]))
    return np.fft.irfft(bins, count)
