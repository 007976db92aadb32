"""The cost of every bundled scenario on one core, beside other ways of doing the same job.

Costs are in units of the time that NumPy takes to draw one normal variate. The unit is measured
again around every timing, and each figure is the median of those ratios, so a machine whose speed
drifts still gives steady numbers.
"""

import argparse
import time
import tracemalloc

import numpy as np
from numba.core.registry import cpu_target
from sklearn.metrics import det_curve
from threadpoolctl import threadpool_limits

import harness
from benchmarks import baseline_backgrounds, baseline_tails, baselines
from harness.engine.streams import Stream
from harness.engine.tasks import Pilot, Stretch
from harness.scenario.catalogue import bundled
from harness.scenario.scenario import points_of

# The step and reach of NumPy's grid over the strength, where 1 and 12 will not do.
VOLUMES = ("sensitive-volume", "inspiral-search", "lasting-outliers", "glitches")
GRIDS = {
    "short-burst": (0.4, 30),
    "laplace": (0.25, 12),
    "student-t": (1, 14),
    "template-bank": (0.8, 12),
}
RNG, BUFFER = np.random.default_rng(0), np.empty(1 << 16)
RNG_FAST = np.random.Generator(np.random.SFC64(0))  # the harness's kind


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def unit():
    return seconds(lambda: [RNG.standard_normal(out=BUFFER) for _ in range(10)]) / (
        10 * BUFFER.size
    )


def costs(*jobs, rounds=15):
    """Units for each thing that each (work, count) does. Jobs take turns, to share any drift."""
    ratios = []
    for work, _ in jobs:
        work()
    for _ in range(rounds):
        before, spent, after = unit(), [seconds(work) / count for work, count in jobs], unit()
        ratios.append(np.array(spent) / ((before + after) / 2))
    return np.median(ratios, axis=0)


def trials_of(point, hypotheses=("noise", "signal"), per=1):
    """Noise, statistics and tallying, as a worker does them: a job for `costs`."""
    signal = Stream(point.setup, point.seed, point.injections, *point.weighting)
    thresholds, block = Pilot(signal.noise).run(), point.search.experiment.block_trials
    trials = max(int(0.15 / thresholds.seconds_per_trial) // block, 1) * block
    streams = [signal if name == "signal" else signal.noise for name in hypotheses]
    tasks = [Stretch(stream, 0, trials, thresholds) for stream in streams]
    return lambda: [task.run() for task in tasks], trials * len(tasks) * per


def numpy_version(name, point):
    """Functions that draw a block of signal trials and score it."""
    setup, experiment = point.setup, point.search.experiment
    noise, samples, known = setup.noises[0], setup.sampling.samples, setup.entries[0].known
    if name in ("stochastic-known", "stochastic-unknown"):
        make = baselines.known_background if known else baselines.unknown_background
        return lambda: baselines.wishart(
            RNG, 2048 if known else 128, samples, point.injections.snr
        ), make(samples)
    if name == "separated-detectors":
        shape, segments = experiment.covariance[:3], setup.segments
        given = noise, RNG, point.injections.snr * shape, 2, segments
        score = baseline_backgrounds.separated(noise, shape[2], segments)
        return lambda: baseline_backgrounds.draw_separated(*given), score
    if name == "popcorn":
        duty = setup.signal.duty_cycle
        given = RNG, (4, samples), duty, point.injections.snr
        return lambda: baseline_backgrounds.draw_popcorn(*given), baseline_backgrounds.popcorn(duty)
    if name == "stochastic-tails":
        shape, width = (1, 8, samples), (point.injections.snr / samples**0.5) ** 0.5

        def draw_pair():
            noises = np.concatenate([baselines.draw(noise, RNG, shape) for _ in range(2)])
            return noises + width * RNG.standard_normal(shape)

        return draw_pair, baseline_tails.score
    templates = experiment.bank.templates
    shape = (len(templates), (1 << 14) // samples, templates.shape[2])

    def draw():
        members = RNG.integers(templates.shape[1], size=shape[1]) if templates.shape[1] > 1 else [0]
        return baselines.draw(noise, RNG, shape) + point.injections.snr * templates[:, members]

    return draw, baselines.waveform(noise, templates, known, *GRIDS.get(name, (1, 12)))


def point_of(name, **changes):
    if name == "laplace":
        name, changes = "student-t", {"noise": {"model": "laplace"}, **changes}
    if name != "deep-tail" or "min_false_alarm" in changes:
        changes["sampling"] = "plain"
    return points_of(harness.load(name, overrides=changes))[0]


def compare_with_numpy(name):
    point = point_of(name)
    experiment, (draw, score) = point.search.experiment, numpy_version(name, point)
    block, row = draw(), point.setup.labels.index("bayes_factor")
    error = abs(experiment.score(np.ascontiguousarray(block))[row] - score(block)[row]).max()
    per = 1 if block.ndim == 2 else point.setup.sampling.samples
    count = block.shape[1] * per
    repeats = max(int(0.05 / seconds(lambda: score(draw()))), 1)
    ours, theirs, drawing, floor = costs(
        trials_of(point, per=per),
        (lambda: [len(score(draw())) for _ in range(repeats)], count * repeats),
        (lambda: [draw().size for _ in range(repeats)], count * repeats),
        (
            lambda: [experiment.draw(RNG_FAST).block.size for _ in range(64)],
            64 * experiment.block_trials * per,
        ),
    )
    cells = [name + " (a trial)" * (per == 1), f"{ours:.3g}", f"{floor:.2g}", f"{theirs:.3g}"]
    print(
        "|",
        " | ".join([*cells, f"{theirs / ours:.1f}", f"{drawing / theirs:.0%}", f"{error:.0e}"]),
        "|",
        flush=True,
    )


def end_to_end(trials=20_000):
    """Seconds and peak megabytes for curves of heavy-tails, each way."""
    point = point_of("heavy-tails")
    template, (_, score) = (
        point.search.experiment.bank.templates,
        numpy_version("heavy-tails", point),
    )

    def with_scikit_learn():
        shifts = np.repeat([0, point.injections.snr], trials // 16)
        blocks = (
            baselines.draw(point.setup.noises[0], RNG, (1, 16, 1024)) + snr * template
            for snr in shifts
        )
        scores = np.concatenate([score(block) for block in blocks], axis=1)
        return [det_curve(np.repeat(shifts > 0, 16), row) for row in scores]

    def with_harness():
        return harness.run(
            harness.load("heavy-tails", overrides={"trials": trials, "sampling": "plain"}), jobs=1
        )

    for name, work in (("NumPy and det_curve", with_scikit_learn), ("harness.run", with_harness)):
        (spent,) = costs((work, 2 * trials * 1024), rounds=1)
        tracemalloc.start()
        work()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{name}, 2 × {trials:,} trials: {spent:.3g} units, {peak / 1e6:.1f} MB of arrays")


def weighted_gain():
    """Plain trials' cost over weighted ones', for the same error in the false alarm."""
    points = point_of("deep-tail", min_false_alarm=None), point_of("deep-tail")
    plain, weighted = costs(*(trials_of(point, ["noise"]) for point in points))
    ratio = weighted / plain
    print(f"deep-tail: a weighted trial costs {ratio:.2f} plain ones")
    stream = Stream(point_of("deep-tail").setup, 1, None, 1e-15)
    batches = list(stream.batches(0, 100_000))
    scores, weights = (
        np.hstack([b.scores for b in batches]),
        np.hstack([b.weights for b in batches]),
    )
    for label, row in zip(stream.setup.labels, scores, strict=True):
        ranked = weights[np.argsort(-row)]
        alarms, variances = ranked.cumsum() / row.size, (ranked**2).cumsum() / row.size
        gains = [
            alarm / variances[np.searchsorted(alarms, alarm)] / ratio
            for alarm in (1e-6, 1e-9, 1e-15)
        ]
        print(f"  {label}: gain at 1e-6, 1e-9, 1e-15:", *(f"{gain:.0e}" for gain in gains))


def lasting_outliers():
    points = (point_of("heavy-tails", **{"noise.tail_length": length}) for length in (1, 4, 16, 64))
    plain, *lasting = costs(*map(trials_of, points))
    print(
        "heavy-tails with a tail_length of 4, 16 and 64 costs",
        np.round(lasting / plain, 2),
        "times",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only these rows of the table")
    names = parser.parse_args().names
    # Once a large array has been freed, glibc stops mapping NumPy's temporaries afresh each time.
    np.ones(1 << 21)
    _, target, features = cpu_target.target_context.codegen().magic_tuple()
    vectors = "AVX-512" if "+avx512f" in features else "no AVX-512"
    print(f"{target}, {vectors}. One unit is {min(unit(), unit()) * 1e9:.1f} ns.\n")
    print(
        "| scenario | harness | noise alone | NumPy | speed-up | NumPy's drawing "
        "| difference in ln Λ |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name in names or sorted({*bundled(), "laplace"} - {"deep-tail", *VOLUMES}):
        compare_with_numpy(name)
    if names:
        return
    template = harness.load("heavy-tails").template
    (plain,) = costs((lambda: baselines.plain_loop(RNG, template, 50), 50 * 1024))
    print(f"\nheavy-tails as a plain numba loop: {plain:.3g} units")
    end_to_end()
    weighted_gain()
    lasting_outliers()
    for samples in (1 << 10, 1 << 14, 1 << 17, 1 << 20):
        (each,) = costs(trials_of(point_of("heavy-tails", samples=samples), per=samples))
        print(f"heavy-tails at N = {samples:,}: {each:.2f} units")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
