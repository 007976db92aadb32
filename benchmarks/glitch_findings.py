"""The two tables on glitches in docs/findings.md that no figure has. They go to results/findings/.

`chains` puts several steps before the filter, as a continuous search would. Its glitches lie in the
middle of 8 s of data and count once, so no trial's edge cuts one, which a scenario cannot arrange.
`heavy` repeats one cell of the map of glitch rates with other bands and waveforms. It needs the
extra `lal`.
"""

import argparse
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from scipy import signal

import harness
from benchmarks.truth import scores, waveforms

FOLDER = Path(__file__).parents[1] / "results" / "findings"
RATE, SAMPLES, DAY = 512, 4096, 86400
SEARCH = {
    "samples": SAMPLES, "sample_rate": RATE, "band": [24, 250], "snr": 1,
    "noise": {"model": "gaussian", "spectrum": {"model": "advanced_ligo"}},
    "signal": {"model": "inspiral"},
    "bank": {"time": True, "phase": "any", "chirp_mass": {"start": 16, "stop": 30, "count": 20}},
}  # fmt: skip
USED, FREQUENCIES = waveforms.band_of(SEARCH)
WIDTH = np.sqrt(2 * USED.sum() / SAMPLES)  # of whitened noise that fills only the band

# For what a trial holds: its number of trials, and its power law of SNR as limits and a slope.
KINDS = {
    "noise": (4000, (1, 1.001, 1)),
    "signal": (8000, (5, 300, 3)),
    "blip": (4000, (7.5, 350, 1.33)),
    "scattered_light": (12000, (7.5, 600, 1.42)),
}
GLITCHES_A_DAY = {"blip": 1.3 * 24, "scattered_light": 12 * 24}
HIGH_PASS = 29  # Hz
THRESHOLDS = np.arange(5, 150, 0.005)


def gate(x):
    return scores.gate(x, 6 * WIDTH, RATE / 32, RATE / 32)


def truncate(x):
    return x * (abs(x) <= 3.5 * WIDTH)


def high_pass(x):
    return np.fft.irfft(np.fft.rfft(x) * (FREQUENCIES >= HIGH_PASS))


def truncate_bins(x):
    """Zeroes the bins beyond 3.5 σ in half-overlapping segments of 2 s."""
    window = signal.windows.cosine(2 * RATE)
    transform = signal.ShortTimeFFT(window, RATE, RATE)
    bins = transform.stft(x)
    return transform.istft(bins * (abs(bins) <= 3.5 * np.sqrt(window @ window / 2)), k1=x.size)


CHAINS = {
    "gated": gate,
    "clipped": lambda x: x.clip(-2.5 * WIDTH, 2.5 * WIDTH),
    "truncated": truncate,
    "truncated_twice": lambda x: truncate_bins(truncate(x)),
    "high_pass_gated": lambda x: gate(high_pass(x)),
}


def _content(rng, kind):
    """Of unit norm, whitened."""
    phase = rng.uniform(0, 2 * np.pi)
    if kind == "signal":
        mass = rng.choice(np.linspace(16, 30, 20))
        inspiral = {"model": "inspiral", "chirp_mass": mass, "phase": phase}
        series = waveforms.in_time(SEARCH, waveforms.template(SEARCH, inspiral))
        return np.roll(series, -SAMPLES // 3)
    shape = {"model": kind, "frequency": 26, "duration": 1.75}
    if kind == "blip":
        frequency, sharpness = np.exp(rng.uniform(np.log([22, 0.36]), np.log([172, 2.5])))
        shape = {"model": kind, "frequency": frequency, "sharpness": sharpness}
    return 0 if kind == "noise" else waveforms.glitch(SEARCH, shape, phase, SAMPLES)


def _trials(kind, count, seed):
    """Each chain's scores, and weights. SNRs are drawn evenly in their logarithm."""
    rng, (low, high, slope) = np.random.default_rng(seed), KINDS[kind][1]
    snrs = low * (high / low) ** rng.random(count)
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal((count, SAMPLES))) * USED)
    data = [
        np.roll(x + snr * _content(rng, kind), rng.integers(RATE))
        for x, snr in zip(noise, snrs, strict=True)
    ]
    colour = USED * np.sqrt(waveforms.psd(SEARCH, FREQUENCIES.clip(1)) * RATE / 2)

    def score(name, rows, low=24):
        settings = {**SEARCH, "statistics": [name], "band": [low, 250]}
        return harness.score(settings, np.fft.irfft(np.fft.rfft(rows) * colour))[name]

    found = {
        # After a high-pass the templates are normalised over what is left of the band.
        name: score("matched_filter", [*map(chain, data)], HIGH_PASS if "high" in name else 24)
        for name, chain in CHAINS.items()
    }
    found |= {"reweighted_snr": score("reweighted_snr", data), "weight": snrs**-slope}
    return pd.DataFrame(found)


def _share_above(rows, name):
    rows = rows.sort_values(name)
    above = np.append(rows["weight"][::-1].cumsum()[::-1], 0) / rows["weight"].sum()
    return above[np.searchsorted(rows[name], THRESHOLDS)]


def _at_one_a_day(trials, name):
    """The share of sources found, and the share of the false alarms that scattered light makes."""
    rates = {kind: n * _share_above(trials[kind], name) for kind, n in GLITCHES_A_DAY.items()}
    # Gaussian noise's rate falls as x·exp(−x²/2), from where its own trials measure it.
    measured = -np.log1p(-_share_above(trials["noise"], name)[0]) * DAY * RATE / SAMPLES
    lowest = THRESHOLDS[0]
    gaussian = measured * THRESHOLDS / lowest * np.exp((lowest**2 - THRESHOLDS**2) / 2)
    k = np.argmax(gaussian + sum(rates.values()) <= 1)
    return _share_above(trials["signal"], name)[k], rates["scattered_light"][max(k - 1, 0)]


def chains():
    parts = [
        (kind, 500, [n, k]) for n, kind in enumerate(KINDS) for k in range(KINDS[kind][0] // 500)
    ]
    done = joblib.Parallel(-1)(joblib.delayed(_trials)(*part) for part in parts)
    trials = {
        kind: pd.concat([rows for rows, part in zip(done, parts, strict=True) if part[0] == kind])
        for kind in KINDS
    }

    def gaps(sample):
        found = [_at_one_a_day(sample, name)[0] for name in (*CHAINS, "reweighted_snr")]
        return np.divide(found[:-1], found[-1]) - 1

    rng = np.random.default_rng(0)
    resampled = (
        {kind: rows.sample(frac=1, replace=True, random_state=rng) for kind, rows in trials.items()}
        for _ in range(200)
    )
    low, high = np.quantile([*map(gaps, resampled)], [0.025, 0.975], axis=0)
    scattered = [min(_at_one_a_day(trials, name)[1], 1) for name in CHAINS]
    columns = {"gap": gaps(trials), "gap_low": low, "gap_high": high, "scattered_light": scattered}
    return pd.DataFrame({"statistic": [*CHAINS], **columns})


def heavy():
    check = {"measure": "volume", "tolerance": 0.05, "false_alarm": ["1/day", "1/day"]}
    changes = {
        "noise.glitches": [{"model": "blip", "rate": "10/hour"}],
        "bank.chirp_mass": [30],
        "statistics": {"truncated": {"domain": "time"}, "reweighted_snr": {}},
        "check": [{"statistics": ["truncated", "reweighted_snr"], **check}],
        "trials": 100_000,
    }
    rows = []
    for low in (35, 24):
        for name, more in (("inspiral", {}), ("merger", {"signal.approximant": "IMRPhenomD"})):
            scenario = harness.load("glitches", overrides={**changes, **more, "band": [low, 250]})
            gaps = harness.run(scenario).gaps[["first", "gap", "gap_low", "gap_high"]]
            rows.append(gaps.assign(low=low, waveform=name))
    return pd.concat(rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["chains", "heavy"])
    name = parser.parse_args().table
    table = {"chains": chains, "heavy": heavy}[name]().round(4)
    FOLDER.mkdir(parents=True, exist_ok=True)
    table.to_csv(FOLDER / f"glitch-{name}.csv", index=False)
    print(table.to_string(index=False))


if __name__ == "__main__":
    main()
