"""Is every number right or unresolved? Exits 1 unless the bands cover and no point is far off."""

import argparse
import sys

import joblib
import numpy as np

from benchmarks.truth import bayes, coherent, distances, evaluations, events, networks, slides
from benchmarks.truth.study import faults, study, summarise


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=580)
    parser.add_argument(
        "--mixtures", type=int, default=24, help="trials in each kind of unknown noise"
    )
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--csv", help="a file for every point")
    parser.add_argument(
        "--events", action="store_true", help="the kinds with [events] or assumed glitches instead"
    )
    parser.add_argument(
        "--evaluations", action="store_true", help="other searches' files, for evaluate, instead"
    )
    parser.add_argument("--distances", action="store_true", help="distances in Mpc instead")
    parser.add_argument("--networks", action="store_true", help="curves of networks instead")
    parser.add_argument(
        "--slides", action="store_true", help="time slides in bursts and drifts instead"
    )
    parser.add_argument("--coherent", action="store_true", help="the coherent Bayes factor instead")
    options = parser.parse_args()
    apart = {
        "evaluations": evaluations,
        "distances": distances,
        "networks": networks,
        "slides": slides,
        "coherent": coherent,
    }
    for name, module in apart.items():
        if getattr(options, name):
            sys.exit(0 if module.report(options.scenarios, options.seed) else 1)
    if options.events:
        rows = study(range(options.scenarios), options.seed, jobs=-1, kinds=events.KINDS)
        if options.csv:
            rows.to_csv(options.csv, index=False)
        print(summarise(rows, "measure").to_string(float_format="{:.4g}".format))
        print(f"{len(wrong := faults(rows))} points are far off.", wrong.head(40).to_string())
        sys.exit(0 if wrong.empty else 1)
    rows = study(range(options.scenarios), options.seed, jobs=-1)
    if options.csv:
        rows.to_csv(options.csv, index=False)
    overall, wrong = summarise(rows, "measure"), faults(rows)
    for table in (summarise(rows[rows["measure"] == "curve"], "kind"), overall):
        print(table.to_string(float_format="{:.4g}".format), end="\n\n")
    print(
        f"{len(wrong)} points are far off.", wrong.head(40).to_string() * bool(len(wrong)), sep="\n"
    )
    seeds = [1000 * options.seed + k for k in range(options.mixtures)]
    approximate = True
    for error in (bayes.unknown_mixtures, bayes.unknown_psds):
        worst = np.abs(joblib.Parallel(-1)(map(joblib.delayed(error), seeds))).max(initial=0)
        print(f"{error.__name__}: the largest of {len(seeds)} errors in ln Λ is {worst:.3f}.")
        approximate &= worst < 0.05
    curves = overall.loc["curve"]
    covered = curves["coverage"] >= 0.93 and 0.93 <= curves["where smooth"] <= 0.97
    sys.exit(0 if covered and wrong.empty and approximate else 1)


if __name__ == "__main__":
    main()
