"""Does `sampling = "auto"` pay? Its bands against those of plain trials, in random scenarios.

With --verdicts: each bundled scenario's time to conclusive verdicts, each way.
"""

import argparse
import logging
import time

import joblib
import pandas as pd

import harness
from benchmarks.truth.dice import Dice
from harness.engine.plan import plan
from harness.engine.warm_up import compile_kernels
from harness.scenario.catalogue import bundled
from harness.scenario.scenario import points_of

ALARMS = [0.316228, 0.1, 0.01, 0.00251189]
NAMES = ["matched_filter", "clipped", "truncated", "locally_optimal", "bayes_factor"]


def random_settings(number):
    dice = Dice([7, number], ".")
    settings = {
        "samples": dice.count(24, 512),
        "noise": dice.pick(
            {"model": "gaussian"},
            {"model": "huber", "boundary": dice.size(1, 30)},
            {"model": "student_t", "dof": dice.size(2, 100)},
            *[
                {
                    "model": "gaussian_mixture",
                    "tail_probability": dice.size(1e-6, 0.2),
                    "tail_scale": dice.size(1.2, 30),
                }
            ]
            * 2,
        ),
        "signal": dice.waveform(),
        "prior": {"positive": dice.chance(0.3)},
        "snr": dice.size(2, 5),
        "statistics": {name: {} for name in NAMES},
        "trials": 10_000,
        "seed": number,
    }
    settings["statistics"]["clipped"]["level"] = dice.size(1.5, 10)
    settings["statistics"]["truncated"]["level"] = dice.size(3, 10)
    if dice.chance(0.25) and settings["signal"]["model"] != "constant":
        settings["noise"]["spectrum"] = {"model": "power_law"}
    if dice.chance(0.1):
        settings |= {"noise": {"model": "gaussian"}, "assume": {"known": False}}
    elif dice.chance(0.1):
        settings |= {
            "samples": dice.count(4, 1e9),
            "noise": {"model": "gaussian"},
            "signal": {"model": "stochastic"},
            "prior": {},
            "statistics": ["cross_correlation", "locally_optimal", "bayes_factor"],
        }
    return settings


def widths(number):
    """Weighted over plain, for each statistic and false alarm that plain trials resolve."""
    logging.getLogger("harness").disabled = True
    settings, sides = random_settings(number), []
    for sampling in ("auto", "plain"):
        result = harness.run({**settings, "sampling": sampling}, jobs=1)
        if sampling == "auto" and result.manifest["points"][0]["sampling"] == "plain":
            return None
        rows = result.curves.set_index(["statistic", "false_alarm"])
        sides.append(rows["false_dismissal_high"] - rows["false_dismissal_low"])
    rows = (sides[0].reindex(sides[1].index) / sides[1]).rename("ratio").reset_index()
    return rows[rows["false_alarm"].isin(ALARMS)].assign(number=number)


def compare_bands(count):
    found = joblib.Parallel(-1)(joblib.delayed(widths)(number) for number in range(count))
    rows = pd.concat(found)
    print(f"{rows['number'].nunique()} of {count} scenarios were weighted. Width over plain:")
    ratios = rows.groupby("false_alarm")["ratio"]
    table = ratios.quantile([0.05, 0.5, 0.95]).unstack()
    print(table.assign(unresolved=ratios.agg(lambda x: x.isna().mean())).round(3))
    return rows


def time_to_verdicts(names):
    """On one core, with compiled kernels, and pilots included."""
    for name in names or sorted(bundled()):
        cells = []
        weighting = points_of(harness.load(name))[0].weighting
        for sampling in ("plain", "auto") if weighting.standard else ("auto",):
            changes = {"stop": {"conclusive": True}, "sampling": sampling}
            changes |= {"trials": 4096 * 128} if weighting.standard else {}
            scenario = harness.load(name, overrides=changes)
            compile_kernels(plan(points_of(scenario)))
            start = time.perf_counter()
            row = harness.run(scenario, jobs=1).summary.iloc[0]
            seconds = time.perf_counter() - start
            cells += [f"{seconds:.2f} s, {row['noise_trials']:,} trials ({row['stopped']})"]
        print(name, *cells, sep=" | ", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--verdicts", nargs="*", metavar="NAME")
    options = parser.parse_args()
    if options.verdicts is None:
        compare_bands(options.count)
    else:
        time_to_verdicts(options.verdicts)


if __name__ == "__main__":
    main()
