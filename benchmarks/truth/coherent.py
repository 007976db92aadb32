"""The coherent Bayes factor by brute force, for one template in circular trials of white noise.

It shares nothing with the package's method: the sources are a long quasi-random list, and their
delays are exact. The exact likelihood is sampled, with no use of the score function.
"""

import tempfile

import joblib
import numpy as np
import pandas as pd
from scipy import special, stats

import harness
from benchmarks.truth import networks
from benchmarks.truth.dice import Dice

FINE = 32  # times in a sample
BOUND = 0.25
"""How near ln Λ must be in 19 trials of 20, where it is from 0 to 40."""


def mixture_terms(x, p, r):
    narrow, wide = np.log1p(-p) - x * x / 2, np.log(p / r) - x * x / (2 * r * r)
    return np.logaddexp(narrow, wide), special.expit(narrow - wide)


def mixture_psi(x, p, r):
    share = mixture_terms(x, p, r)[1]
    return x * (share + (1 - share) / r**2)


def mixture_information(p, r):
    x = np.linspace(-12 * r, 12 * r, 200_001)
    density = np.exp(mixture_terms(x, p, r)[0])
    return density @ mixture_psi(x, p, r) ** 2 / density.sum()


class BruteForce:
    """`template` is real, with no power at zero or at the Nyquist frequency. The prior is ρ⁻⁴."""

    def __init__(self, template, sites, sigmas, rate, limits, power=15):
        self.size, self.limits = template.size, limits
        self.spectrum = np.fft.rfft(template / np.linalg.norm(template))
        self.shares, self.chances = networks.shares_of(sites, np.array(sigmas), power)
        self.delays = networks.sources(tuple(sites), power)[1] * rate

    def log_g(self, sizes, information):
        snrs = np.geomspace(*self.limits, 3001)
        grid, prior = (
            np.linspace(0, sizes.max() + 1e-9, 2000)[:, None],
            snrs**-3 * np.r_[0.5, np.ones(2999), 0.5],
        )
        logs = grid * snrs + np.log(special.i0e(grid * snrs)) - information * snrs**2 / 2
        return np.interp(sizes, grid[:, 0], special.logsumexp(logs, 1, prior / prior.sum()))

    def outputs(self, data):
        """(sources, times) values of Σ u* z, at half samples from each source's own start."""
        z = np.fft.ifft(np.fft.rfft(data) * self.spectrum.conj(), FINE * self.size) * 2 * FINE
        times = np.rint(self.delays * FINE).astype(int)[..., None] + np.arange(
            0, z.shape[1], FINE // 2
        )
        return sum(
            u.conj()[:, None] * own.take(times[:, k], mode="wrap")
            for k, (u, own) in enumerate(zip(self.shares.T, z, strict=True))
        )

    def parabolic(self, data, information=1.0):
        logs = self.log_g(abs(self.outputs(data)), information)
        return special.logsumexp(logs, b=self.chances[:, None] / logs.shape[1])

    def exact(self, data, p, r, count=60_000):
        """By sampling from a flattened Gaussian posterior of the clipped data."""
        rng, x = np.random.default_rng(0), self.outputs(data.clip(-3, 3))
        odds = (
            self.chances[:, None]
            * np.exp(0.8 * (logs := self.log_g(abs(x), 1.0)) - 0.8 * logs.max())
        ).ravel()
        chosen = rng.choice(odds.size, count, p=odds / odds.sum())
        source, time = np.divmod(chosen, x.shape[1])
        spread = stats.multivariate_t(np.zeros(2), 2.0, df=6, seed=rng)
        offsets = spread.rvs(count)
        a = x.ravel()[chosen] + offsets @ [1, 1j]
        low, high = self.limits
        prior = (
            3
            * abs(a) ** -5
            / (low**-3 - high**-3)
            / (2 * np.pi)
            * (abs(a) >= low)
            * (abs(a) <= high)
        )
        logs = np.zeros(count)
        for k, own in enumerate(data):
            delays = np.rint(self.delays[source, k] * FINE) / FINE + time / 2
            turns = np.exp(
                -2j * np.pi * np.outer(delays, np.arange(self.spectrum.size)) / self.size
            )
            signals = np.fft.irfft(
                (a * self.shares[source, k])[:, None] * self.spectrum * turns, self.size
            )
            logs += (mixture_terms(own - signals, p, r)[0] - mixture_terms(own, p, r)[0]).sum(
                axis=1
            )
        weights = (
            prior
            / spread.pdf(offsets)
            * self.chances[source]
            / x.shape[1]
            * odds.sum()
            / odds[chosen]
        )
        return special.logsumexp(logs, b=weights / count)


def examine(seed, folder):
    """The error of each form, in one trial of a random scenario."""
    dice = Dice(seed, folder)
    sites = [
        str(site)
        for site in dice.rng.choice(["H1", "L1", "V1", "K1"], dice.pick(2, 2, 3), replace=False)
    ]
    size, rate, p, r = (
        dice.pick(64, 96),
        dice.pick(256, 512, 1024),
        dice.size(0.003, 0.05),
        dice.size(3, 30),
    )
    bins, spectrum = (
        np.arange(dice.count(2, 8), dice.count(14, 30)),
        np.zeros(size // 2 + 1, complex),
    )
    spectrum[bins] = bins ** -dice.rng.random() * np.exp(
        -1j * np.pi * (bins - bins[0]) ** 2 / bins.size * dice.rng.uniform(0.5, 1)
    )
    np.save(path := dice.folder / f"{seed}.npy", template := np.fft.irfft(spectrum, size))
    scales, limits = [dice.size(0.6, 1.6) for _ in sites], (dice.size(2, 6), dice.size(20, 60))
    noise = {"model": "gaussian_mixture", "tail_probability": p, "tail_scale": r}
    settings = {
        "samples": size, "sample_rate": rate, "snr": 5, "network": {"detectors": sites},
        "noise": noise | {site: {"sigma": scales[k]} for k, site in enumerate(sites)},
        "signal": {"model": "file", "file": str(path)}, "bank": {"time": True},
        "prior": {"model": "population", "min": limits[0], "max": limits[1]},
        "statistics": {
            "gaussian": {"model": "bayes_factor", "assume": {"model": "gaussian"}},
            "locally_optimal": {"combine": "coherent"}, "exact": {"model": "bayes_factor"},
        },
    }  # fmt: skip
    scenario = harness.load(settings)
    series = harness.simulate(scenario, 1, snr=dice.rng.uniform(3, 9), seed=seed)
    found, data = harness.score(scenario, series).iloc[0], series[0] / np.array(scales)[:, None]
    brute = BruteForce(template, sites, 1 / np.array(scales), rate, limits, 13 + len(sites))
    truth = {
        "gaussian": brute.parabolic(data),
        "locally_optimal": brute.parabolic(mixture_psi(data, p, r), mixture_information(p, r)),
        "exact": brute.exact(data, p, r),
    }
    rows = [
        {"form": form, "truth": right, "error": found[form] - right}
        for form, right in truth.items()
    ]
    return pd.DataFrame(rows).assign(detectors=len(sites), seed=seed).query("0 < truth < 40")


def report(count, seed):
    """Print the errors in random trials. True if they keep to `BOUND`."""
    seeds = range(10_000 * seed, 10_000 * seed + count)
    with tempfile.TemporaryDirectory() as folder:
        rows = pd.concat(
            joblib.Parallel(-1)(joblib.delayed(examine)(each, folder) for each in seeds)
        )
    errors = rows.groupby(["form", "detectors"])["error"]
    table = errors.agg(
        trials="size",
        mean="mean",
        rms=lambda x: np.sqrt(np.mean(x**2)),
        largest=lambda x: abs(x).max(),
    )
    print(table.round(3).to_string())
    return bool((abs(rows["error"]) <= BOUND).mean() >= 0.95)
