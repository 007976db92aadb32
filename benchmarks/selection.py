"""Does choosing the best value of a swept setting flatter it, and is the truly best one kept?

The candidates are all equally good and have independent errors, which is where the winner's luck is
greatest. Each looks at one sample of a constant signal in Gaussian noise.
"""

import argparse

import joblib
import pandas as pd
from scipy import stats

import harness

ALARM, SNR_OF_A_SAMPLE = 0.1, 1.5


def one_sample(data, context, index):
    return data[:, 0, index]


def _repeat(seed, candidates, trials):
    statistics = {"one": {"model": "python", "function": one_sample, "per": "trial"}}
    settings = {
        "samples": 64, "snr": 8 * SNR_OF_A_SAMPLE, "trials": trials, "seed": seed,
        "noise": {"model": "gaussian"}, "signal": {"model": "constant"}, "statistics": statistics,
        "min_false_alarm": ALARM, "sweep": {"statistics.one.options.index": [*range(candidates)]},
    }  # fmt: skip
    result = harness.run(settings, jobs=1)
    truth = stats.norm.sf(stats.norm.isf(ALARM) - SNR_OF_A_SAMPLE)
    (best,) = result.best.query("standing == 'best'").itertuples()
    return {
        "plain_error": 1 - result.summary["false_dismissal_at_0.1"].min() - truth,
        "error": best.found - truth,
        "covered": best.found_low <= truth <= best.found_high,
        "first_is_kept": result.best["standing"][0] != "worse",
    }


def repeats(count, candidates, trials, jobs=1):
    calls = (joblib.delayed(_repeat)(seed, candidates, trials) for seed in range(count))
    return pd.DataFrame(joblib.Parallel(jobs)(calls))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=500)
    count = parser.parse_args().repeats
    for candidates in (2, 12):
        rows = repeats(count, candidates, 2000, jobs=-1)
        print(f"{candidates} candidates", rows.agg(["mean", "sem"]).round(4), sep="\n")


if __name__ == "__main__":
    main()
