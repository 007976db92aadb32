"""Do bands and verdicts have their stated error rates? Repeats runs whose truth is known.

The noise is Gaussian. One statistic is the matched filter, and the other correlates with a
slightly wrong template, so both have closed-form curves and their scores are strongly paired.
"""

import argparse

import joblib
import numpy as np
import pandas as pd
from scipy import stats

import harness
from benchmarks.truth import waveforms

ALARMS = np.array([0.1, 0.01, 0.001])
SNR, MATCH = 3.0, 0.975


def mismatched(data, template):
    other = np.resize([1.0, -1.0], template.size) / np.sqrt(template.size)
    return abs(data @ (MATCH * template + np.sqrt(1 - MATCH**2) * other))


def dismissal(snr, alarms):
    threshold = stats.norm.isf(alarms / 2)
    return stats.norm.cdf(threshold - snr) - stats.norm.cdf(-threshold - snr)


def true_gap(alarms):
    return dismissal(MATCH * SNR, alarms) - dismissal(SNR, alarms)


def _scenario(seed, **changes):
    # The true gap is largest near 0.003, where it is 1% over this tolerance.
    tolerance = float(true_gap(np.logspace(-3, -1, 21)).max() / 1.01)
    return {
        "samples": 4,
        "snr": SNR,
        "seed": seed,
        "noise": {"model": "gaussian"},
        "signal": {"model": "constant"},
        "statistics": {"mismatched": mismatched, "matched_filter": {}},
        "check": [{"statistics": ["mismatched", "matched_filter"], "tolerance": tolerance}],
        **changes,
    }


def _repeat(make, repeats, jobs):
    def one(seed):
        return harness.run(make(seed), jobs=1)

    return joblib.Parallel(jobs)(joblib.delayed(one)(seed) for seed in range(repeats))


def _bands(results, statistic, alarms, truth, name="false_dismissal"):
    """Among the repeats that resolve them: the coverage, and the width over an ideal one's."""
    columns = [name, f"{name}_low", f"{name}_high"]
    tables = [r.volume if name == "volume" else r.curves for r in results]
    tables = [table[table["statistic"] == statistic].set_index("false_alarm") for table in tables]
    tables = [table for table in tables if table.index.min() <= min(alarms)]
    value, low, high = np.array([table.loc[alarms, columns].T for table in tables]).swapaxes(0, 1)
    return {
        "false alarm": np.asarray(alarms),
        "resolved": len(tables) / len(results),
        "coverage": ((low <= truth) & (truth <= high)).mean(axis=0),
        "width": (high - low).mean(axis=0) / (2 * 1.96 * value.std(axis=0, ddof=1)),
    }


def _verdicts(results, truth=true_gap):
    truths = [truth(result.gaps["false_alarm"]) for result in results]
    pairs = list(zip((result.gaps for result in results), truths, strict=True))
    verdicts = np.array([result.checks["verdict"][0] for result in results])
    return {
        "gap coverage": np.mean(
            [((g["gap_low"] <= t) & (t <= g["gap_high"])).all() for g, t in pairs]
        ),
        "called equivalent": np.mean(verdicts == "equivalent"),
        "called different": np.mean(verdicts == "different"),
    }


def plain_study(repeats, jobs=1, trials=50_000):
    results = _repeat(lambda seed: _scenario(seed, trials=trials), repeats, jobs)
    return _bands(results, "matched_filter", ALARMS, dismissal(SNR, ALARMS)) | _verdicts(results)


def stopping_study(repeats, jobs):
    """Seven looks, at any of which a verdict ends the run."""
    stop = {"conclusive": True}
    return _verdicts(
        _repeat(lambda seed: _scenario(seed, trials=400_000, stop=stop), repeats, jobs)
    )


def partial_study(repeats, jobs=1, trials=50_000, **changes):
    """A range that goes far below what plain trials resolve, so that "different" rests on a part.

    The true gap is 1% under the tolerance at its largest, so "different" is the wrong answer.
    """
    alarms = np.logspace(-9, -1, 81)
    check = {"statistics": ["mismatched", "matched_filter"], "false_alarm": [1e-9, 0.1]}
    check["tolerance"] = float(1.01 * true_gap(alarms).max())
    changes = {"trials": trials, "sampling": "plain", "check": [check], **changes}
    return _verdicts(_repeat(lambda seed: _scenario(seed, **changes), repeats, jobs))


def weighted_study(repeats, jobs):
    """Mixture noise, against the curves from inverted characteristic functions."""
    base = {
        "samples": 128,
        "trials": 40_000,
        "min_false_alarm": 1e-9,
        "noise": {"model": "gaussian_mixture"},
        "signal": {"model": "chirp"},
        "statistics": ["matched_filter", "locally_optimal"],
    }
    studies = {}
    for name, snr in (("matched_filter", 14), ("locally_optimal", 6.5)):
        exact = harness.exact_curves({**base, "snr": snr}, 1e-9).set_index("statistic")
        results = _repeat(lambda seed, snr=snr: {**base, "snr": snr, "seed": seed}, repeats, jobs)
        studies[f"weighted, {name}"] = _bands(
            results, name, [1e-9], exact.loc[name, "false_dismissal"]
        )
    return studies


def default_study(repeats, jobs=1, trials=10_000):
    """The weights that `sampling = "auto"` chooses, at the fewest trials that get them."""
    base = {
        "samples": 128,
        "snr": 4,
        "trials": trials,
        "noise": {"model": "gaussian_mixture"},
        "signal": {"model": "chirp"},
        "statistics": ["matched_filter", "clipped", "locally_optimal"],
        "check": [{"statistics": ["clipped", "locally_optimal"]}],
    }

    def exact(name, alarms):
        rows = harness.exact_curves(base, list(alarms)).set_index(["statistic", "false_alarm"])
        return rows.loc[name].loc[list(alarms), "false_dismissal"].to_numpy()

    results = _repeat(lambda seed: {**base, "seed": seed}, repeats, jobs)
    assert results[0].manifest["points"][0]["sampling"] == "importance"
    alarms = results[0].gaps["false_alarm"]
    gaps = pd.Series(exact("clipped", alarms) - exact("locally_optimal", alarms), alarms)
    studies = {
        f"default weights, {name}": _bands(results, name, ALARMS, exact(name, ALARMS))
        for name in base["statistics"]
    }
    return studies | {"default weights, gap": _verdicts(results, lambda at: gaps[at].to_numpy())}


def true_volume(alarms, match=1.0):
    """Of the default population, by Gauss–Legendre quadrature."""
    nodes, weights = np.polynomial.legendre.leggauss(200)
    snrs = 16.5 + 13.5 * nodes
    return (1 - dismissal(match * snrs, np.asarray(alarms)[:, None])) @ (40.5 * weights / snrs**4)


def volume_study(repeats, jobs=1, trials=50_000):
    """Weighted noise down to 1e-8. The true ratio is 1% further from 1 than the tolerance."""
    alarms, cutoff = np.array([1e-4, 1e-6, 1e-8]), 0.05
    # A high-pass spoils the template here, since a function would bring in subset simulation.
    chirp = {"samples": 16, "signal": {"model": "chirp"}}
    template = waveforms.template({**chirp, "noise": {}})
    left = np.fft.irfft(np.fft.rfft(template) * (np.fft.rfftfreq(template.size) >= cutoff))
    high_passed = {
        "model": "matched_filter",
        "conditioning": [{"model": "highpass", "frequency": cutoff}],
    }
    statistics = {"mismatched": high_passed, "matched_filter": {}}

    def true_ratio(alarms):
        return true_volume(alarms, np.linalg.norm(left)) / true_volume(alarms) - 1

    tolerance = float(abs(true_ratio(np.logspace(-8, -4, 41))).max() / 1.01)
    check = {"tolerance": tolerance, "measure": "volume", "false_alarm": [1e-8, 1e-4]}
    check["statistics"] = ["mismatched", "matched_filter"]
    settings = {**chirp, "statistics": statistics, "snr": "population", "check": [check]}

    def make(seed):
        return _scenario(seed, trials=trials, min_false_alarm=1e-8, **settings)

    results = _repeat(make, repeats, jobs)
    bands = _bands(results, "matched_filter", alarms, true_volume(alarms), "volume")
    return bands | _verdicts(results, true_ratio)


def overlap_study():
    """Weighted against plain trials where both reach, in standard errors of their difference."""
    names = ["matched_filter", "clipped", "truncated", "gated", "locally_optimal", "second_order"]
    base = {
        "samples": 256,
        "snr": 5,
        "noise": {"model": "gaussian_mixture"},
        "signal": {"model": "chirp"},
        "statistics": [*names, "maximum_likelihood", "bayes_factor"],
    }
    sides = []
    for changes in ({"trials": 10**7}, {"trials": 200_000, "min_false_alarm": 1e-6, "seed": 2}):
        rows = harness.run(base | changes).curves.set_index(["statistic", "false_alarm"])
        rows = rows.loc[(slice(None), [1e-2, 1e-3, 1e-4, 1e-5]), :]
        error = (rows["false_dismissal_high"] - rows["false_dismissal_low"]) / (2 * 1.96)
        sides.append((rows["false_dismissal"], error))
    (plain, first), (weighted, second) = sides
    return ((weighted - plain) / np.hypot(first, second)).unstack()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=500)
    repeats = parser.parse_args().repeats
    studies = {
        "plain, 50,000 trials": plain_study(repeats, -1),
        "plain, 400,000 trials": plain_study(repeats, -1, 400_000),
        "stopping early": stopping_study(repeats, -1),
        "partly resolved, 5,000 trials": partial_study(repeats, -1, 5000),
        "partly resolved, 50,000 trials": partial_study(repeats, -1),
        "partly resolved, stopping early": partial_study(
            repeats, -1, 400_000, stop={"conclusive": True}
        ),
        "volume, 50,000 trials": volume_study(repeats, -1),
        **weighted_study(repeats, -1),
        **default_study(repeats, -1),
    }
    for name, study in studies.items():
        print(f"{name} ({repeats} repeats)")
        for key, value in study.items():
            print(f"  {key:<18}", *(f"{item:>7.3g}" for item in np.ravel(value)))
    print("weighted less plain, in standard errors", overlap_study().round(1), sep="\n")


if __name__ == "__main__":
    main()
