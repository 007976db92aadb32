"""Generated strain, written as detectors' files are, and scenarios that read it."""

import h5py
import numpy as np

from support import scenario

RATE, START = 1024, 1_200_000_000


def strain(seconds=64, seed=1, white=None):
    """Noise that is a thousand times louder at low frequency, as a detector's is."""
    white = np.random.default_rng(seed).standard_normal(seconds * RATE) if white is None else white
    f = np.fft.rfftfreq(white.size, 1 / RATE)
    return 1e-21 * np.fft.irfft(np.fft.rfft(white) * (1 + (50 / np.maximum(f, 9)) ** 4))


def write(path, values, name="strain/Strain", clock=("Xstart", "Xspacing"), start=START):
    with h5py.File(path, "a") as file:
        file.create_dataset(name, data=values).attrs.update(
            zip(clock, (start, 1 / RATE), strict=True)
        )
    return str(path)


def recorded(file, noise=None, **changes):
    settings = {
        "samples": 128,
        "band": [30, 300],
        "signal": {"model": "chirp", "start_frequency": 60},
    }
    return scenario(
        noise={"model": "recorded", "file": file, **(noise or {})}, **{**settings, **changes}
    )
