"""Networks in simulated noise, against closed forms and brute force that do not use the package.

With one template at known times in Gaussian noise, each detector's SNR is Rayleigh's in noise and
Rice's with a signal. That gives the quadrature sum's whole curve, with or without a cap. Only the
detectors' coordinates are the package's.
"""

import functools
import logging
from unittest import mock

import joblib
import numpy as np
import pandas as pd
from scipy import special, stats

import harness
from benchmarks.truth.dice import Dice
from harness.models.sites import SITES

KINDS = ("plain", "importance", "slides")


@functools.cache
def sources(sites, power=14):
    """Isotropic ones' (sources, detectors) responses, and delays in seconds, from the detector's
    tensor and the polarisations'."""
    around, up, turn, tilt = stats.qmc.Sobol(4, seed=1).random_base2(power).T
    cosine, sine, z = np.cos(2 * np.pi * around), np.sin(2 * np.pi * around), 2 * up - 1
    n = np.stack([np.sqrt(1 - z * z) * cosine, np.sqrt(1 - z * z) * sine, z], axis=1)
    east = np.stack([-sine, cosine, 0 * z], axis=1)
    angle, north, c = 2 * np.pi * turn[:, None], np.cross(n, east), 2 * tilt - 1
    p, q = (
        east * np.cos(angle) + north * np.sin(angle),
        north * np.cos(angle) - east * np.sin(angle),
    )
    responses, delays = [], []
    for vertex, x, y in (np.array(SITES[site]) for site in sites):
        tensor = (np.outer(x, x) - np.outer(y, y)) / 2
        plus, cross = (
            (p @ tensor * p - q @ tensor * q).sum(axis=1),
            2 * (p @ tensor * q).sum(axis=1),
        )
        responses.append(plus * (1 + c * c) / 2 + 1j * cross * c)
        delays.append(-n @ vertex / 299_792_458)
    return np.transpose(responses), np.transpose(delays)


def shares_of(sites, sigmas, power=14):
    """Each source's shares of the amplitude, and its probability."""
    amplitudes = sources(tuple(sites), power)[0] * sigmas
    sizes = np.linalg.norm(amplitudes, axis=1)
    return amplitudes / sizes[:, None], sizes**3 / np.sum(sizes**3)


def detection(x, threshold, first, second, cap=np.inf):
    """That the quadrature sum exceeds x, for these SNRs in the two detectors."""
    first, second = np.broadcast_arrays(first, second)

    def passes(snr, least):
        return stats.ncx2.sf(least**2, 2, np.maximum(snr, 1e-6) ** 2) * (least < cap)

    # Beyond `top` the first detector's value does not change what the second needs.
    top = min(np.sqrt(max(x * x - threshold**2, threshold**2)), cap)
    low = min(np.sqrt(max(x * x - cap**2, threshold**2)), top)
    nodes, weights = np.polynomial.legendre.leggauss(24)
    r, a = low + (top - low) * (nodes + 1) / 2, first[..., None]
    density = r * np.exp(-((r - a) ** 2) / 2) * special.i0e(r * a)
    inside = density * passes(second[..., None], np.sqrt(np.maximum(x * x - r * r, threshold**2)))
    least = np.sqrt(max(x * x - top**2, threshold**2))
    return inside @ weights * (top - low) / 2 + passes(first, top * (1 - 1e-12)) * passes(
        second, least
    )


def volumes(settings, alarms, cap):
    threshold, (low, high) = settings["network"]["threshold"], settings["population"].values()
    sites, sigmas = (
        settings["network"]["detectors"],
        [1, 1 / settings["noise"][settings["network"]["detectors"][1]]["sigma"]],
    )
    shares, chances = shares_of(sites, sigmas)
    masses, edges = np.histogram(np.arctan2(*abs(shares).T[::-1]), 24, weights=chances)
    angles = np.histogram(a := np.arctan2(*abs(shares).T[::-1]), edges, weights=chances * a)[
        0
    ] / masses.clip(1e-300)
    nodes, weights = np.polynomial.legendre.leggauss(24)
    snrs = low * (high / low) ** ((nodes[:, None] + 1) / 2)
    weights = weights * 1.5 * np.log(high / low) * snrs[:, 0] ** -3
    grid = np.linspace(np.sqrt(2) * threshold, min(12, np.sqrt(2) * cap * (1 - 1e-9)), 150)
    rates = np.log([detection(x, threshold, 0.0, 0.0, cap) for x in grid])
    return np.array([
        weights @ detection(x, threshold, snrs * np.cos(angles), snrs * np.sin(angles), cap) @
        masses for x in np.interp(-np.log(alarms), -rates, grid)
    ])  # fmt: skip


def random_case(seed):
    dice, kind = Dice(seed, ""), KINDS[seed % len(KINDS)]
    sites = [str(site) for site in dice.rng.choice(list(SITES), 2, replace=False)]
    threshold = (
        dice.size(2, 3) if kind == "slides" else dice.size(0.3, 1.6 if kind == "plain" else 4)
    )
    low = {"plain": 2e-3, "importance": 10.0 ** -dice.count(8, 14), "slides": 1e-7}[kind]
    cap = float(np.sqrt(-np.log(low)) + dice.size(0.5, 2))  # whose ties are rarer than that
    alarms = [low, min(0.5 * np.exp(-(threshold**2)), 0.1)]
    capped = {"model": "matched_filter", "cap": max(cap, threshold + 0.5)}
    check = {"measure": "volume", "false_alarm": sorted(alarms)}
    settings = {
        "samples": dice.count(16, 64), "snr": "population", "seed": seed,
        "population": {"min": dice.size(2, 5), "max": dice.size(20, 60)},
        "trials": dice.count(15_000, 40_000),
        "sampling": "importance" if kind == "importance" else "plain",
        "network": {"detectors": sites, "threshold": threshold, "slides": kind == "slides"},
        "noise": {"model": "gaussian", sites[1]: {"sigma": dice.size(0.5, 2)}},
        "signal": {"model": "chirp"},
        "statistics": {"matched_filter": {}, "capped": capped},
        "check": [{"statistics": ["capped", "matched_filter"], **check}],
    }  # fmt: skip
    return kind, settings | ({"min_false_alarm": low} if kind == "importance" else {})


def examine(seed):
    """A row for each measure. An interval on a volume is for one false alarm, and the others are
    for a whole range."""
    kind, settings = random_case(seed)
    with mock.patch.object(logging.getLogger("harness"), "disabled", True):
        result, rows = harness.run(settings, jobs=1), []
    caps = {"matched_filter": np.inf, "capped": settings["statistics"]["capped"]["cap"]}

    def add(measure, truth, table, column, at_once=True):
        value, low, high = (table[column + end].to_numpy() for end in ("", "_low", "_high"))
        holds = (low <= truth) & (truth <= high)
        off = (2 * abs(value - truth) / (high - low)).max()
        rows.append(
            {
                "measure": measure,
                "holds": float(holds.all() if at_once else holds.mean()),
                "off": off,
            }
        )

    low, high = settings["check"][0]["false_alarm"]
    for label, cap in caps.items():
        if len(
            own := result.volume[
                (result.volume["statistic"] == label)
                & result.volume["false_alarm"].between(low, high)
            ][::4]
        ):
            add("volume", volumes(settings, own["false_alarm"], cap), own, "volume", at_once=False)
        if len(own := result.slides[result.slides["statistic"] == label]):
            truth = [
                detection(x, settings["network"]["threshold"], 0.0, 0.0, cap)
                for x in own["threshold"]
            ]
            add("rate", np.array(truth), own, "false_alarm")
    if len(gaps := result.gaps[::2]):
        found = [
            volumes(settings, gaps["false_alarm"], caps[label])
            for label in ("capped", "matched_filter")
        ]
        add("ratio of volumes", np.divide(*found) - 1, gaps, "gap")
    return pd.DataFrame(rows).assign(kind=kind, seed=seed)


def study(count, seed, jobs=-1):
    seeds = range(10_000 * seed, 10_000 * seed + count)
    return pd.concat(joblib.Parallel(jobs)(map(joblib.delayed(examine), seeds)), ignore_index=True)


def report(count, seed):
    """Print the coverage in random scenarios. True if it is sound."""
    table = (
        study(count, seed)
        .groupby(["measure", "kind"])
        .agg(scenarios=("seed", "nunique"), coverage=("holds", "mean"), furthest=("off", "max"))
    )
    print(table.round(3).to_string())
    chances = stats.binom.cdf(table["coverage"] * table["scenarios"], table["scenarios"], 0.95)
    return bool((table["furthest"] < 3).all() and chances.min() > 1e-3)
