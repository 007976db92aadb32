"""Sensitive distances for a bank from a file, against integrals that do not use the package.

The bank has one template, at a known time and phase, and the injections come from a range of chirp
masses. In Gaussian noise the matched filter is then |N(mρ, 1)|, for each one's overlap m with the
template. Both m and the SNR at 1 Mpc change with the mass, so the weighting matters.
"""

import tempfile

import joblib
import numpy as np
import pandas as pd
from scipy import stats

import harness
from benchmarks.truth import inspirals, waveforms
from benchmarks.truth.dice import Dice

LIGHT_SECONDS_IN_A_MPC = 1.0292712505e14
ALARMS = np.array([0.1, 0.01])


def mean_cubed_response(count=1_000_000):
    """⟨w³⟩ over all directions and inclinations, for a detector with arms at right angles."""
    u, iota, phi, psi = stats.qmc.Halton(4, seed=0).random(count).T
    plus, cross = (1 + u**2) / 2 * np.cos(2 * np.pi * phi), u * np.sin(2 * np.pi * phi)
    turned = (plus + 1j * cross) * np.exp(2j * np.pi * psi)
    return np.mean(np.hypot(turned.real * (1 + iota**2) / 2, turned.imag * iota) ** 3)


def snr_at_1_mpc(settings, chirp_mass):
    """Of two equal masses, from the Newtonian amplitude up to the innermost stable orbit."""
    used, f = waveforms.band_of(settings)
    seconds = chirp_mass * waveforms.SOLAR_MASS
    f = f[used & (np.pi * seconds * 2**1.2 * f <= 6**-1.5)]
    power = (
        5 / 24 * np.pi ** (-4 / 3) * seconds ** (5 / 3) * f ** (-7 / 3) / LIGHT_SECONDS_IN_A_MPC**2
    )
    noise = waveforms.psd(settings, f) * settings["noise"].get("sigma", 1) ** 2
    return np.sqrt(4 * np.sum(power / noise) * settings["sample_rate"] / settings["samples"])


def true_distances(settings, template, masses, alarms):
    """For these equally likely chirp masses."""

    def unit(mass):
        series = waveforms.waveform(settings, {"model": "inspiral", "chirp_mass": mass}).real
        whitened = waveforms.whiten(settings, series)
        return whitened / np.linalg.norm(whitened)

    overlaps = np.array([np.vdot(unit(template), unit(mass)).real for mass in masses])
    edges = np.geomspace(settings["population"]["min"], settings["population"]["max"], 201)
    seen = np.outer(overlaps, np.sqrt(edges[1:] * edges[:-1]))
    thresholds = stats.norm.isf(np.asarray(alarms) / 2)[:, None, None]
    found = stats.norm.cdf(seen - thresholds) + stats.norm.cdf(-seen - thresholds)
    cubes = np.array([snr_at_1_mpc(settings, mass) for mass in masses]) ** 3
    volumes = found @ -np.diff(edges**-3)
    return np.cbrt(np.mean(volumes * cubes, axis=1)) / 2.2648


def random_case(seed, folder):
    """The settings, the template's chirp mass, and a fine grid of the injections'."""
    dice = Dice(seed, folder)
    spectrum = inspirals.spectrum(dice)
    spectrum = {"model": "advanced_ligo"} if spectrum["model"] == "power_law" else spectrum
    low = dice.size(18, 25)
    high = low * dice.size(1.02, 2)
    template = float(f"{dice.rng.uniform(low, high):.4g}")
    (table := dice.folder / "bank.csv").write_text(f"mchirp\n{template}\n")
    settings = {
        "samples": 512, "sample_rate": 256, "band": [dice.size(24, 28), dice.size(90, 128)],
        "snr": "population", "population": {"min": dice.size(2, 5), "max": dice.size(20, 60)},
        "trials": dice.count(2500, 8000), "seed": seed, "statistics": ["matched_filter"],
        "noise": {"model": "gaussian", "sigma": dice.size(0.1, 10), "spectrum": spectrum},
        "signal": {"model": "inspiral"},
        "bank": {"table": str(table), "injections": {"chirp_mass": [low, high]}},
    }  # fmt: skip
    return settings, template, low + (high - low) * (np.arange(600) + 0.5) / 600


def examine(seed):
    with tempfile.TemporaryDirectory() as folder:
        settings, template, masses = random_case(seed, folder)
        rows = harness.run(settings, jobs=1).volume.set_index("false_alarm").loc[ALARMS]
        truth = true_distances(settings, template, masses, ALARMS)
    value, low, high = (rows[f"distance{end}"].to_numpy() for end in ("", "_low", "_high"))
    holds, off = (low <= truth) & (truth <= high), 2 * abs(value - truth) / (high - low)
    return pd.DataFrame({"seed": seed, "holds": holds, "off": off})


def report(count, seed):
    """Print the coverage in random scenarios. True if it is sound."""
    seeds = range(1000 * seed, 1000 * seed + count)
    rows = pd.concat(joblib.Parallel(-1)(map(joblib.delayed(examine), seeds)))
    coverage, furthest = rows["holds"].mean(), rows["off"].max()
    print(
        f"{count} scenarios: coverage {coverage:.3f}, and at most {furthest:.2f} half-widths off."
    )
    return furthest < 3 and stats.binom.cdf(coverage * count, count, 0.95) > 1e-3
