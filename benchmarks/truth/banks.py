"""A bank's statistics by brute force: every shape, time and phase, and a fine grid of strengths."""

import numpy as np
from scipy.special import logsumexp

from benchmarks.truth import likelihoods
from benchmarks.truth.waveforms import signals_of, waveform, whiten


def templates(settings, phases):
    """Of unit norm after whitening: (shapes, times, phases, M), over half a turn."""
    bank, count = settings["bank"], settings["samples"]
    shifts = range(0, count, bank.get("time_step", 1) if bank.get("time") else count)
    turns, found = np.exp(1j * np.pi * np.arange(phases) / phases), []
    for signal in signals_of(settings):
        series = np.outer(turns, waveform(settings, signal)).real
        found.append(whiten(settings, np.array([np.roll(series, k, axis=1) for k in shifts])))
    return np.array(found) / np.linalg.norm(found, axis=-1, keepdims=True)


def log_likelihoods(settings, series, rows, strengths):
    """ℓ for each of the templates in `rows` at each strength."""
    noise = settings["noise"]
    x = whiten(settings, series) / noise.get("sigma", 1)
    parts = 1 + np.iscomplexobj(x)
    if noise["model"] == "gaussian":
        gain = 2 * np.outer((rows.conj() @ x).real, strengths) - strengths**2
        if settings.get("assume", {}).get("known", True):
            return gain / 2
        return -x.size * parts / 2 * np.log1p(-gain / np.vdot(x, x).real)
    null = likelihoods.minus_log_density(noise, x, parts).sum()
    return null - np.transpose(
        [likelihoods.minus_log_density(noise, x - e * rows, parts).sum(axis=1) for e in strengths]
    )


def log_bayes(settings, series, members, step=1.5, reach=45.0):
    """For any phase. A coarse scan leaves out the templates and strengths that cannot matter."""
    prior = {"model": "gaussian", "scale": 5.0, **settings.get("prior", {}), "positive": False}
    intervals, log_prior = likelihoods.prior_pieces(prior)
    rows, (nodes, weights) = (
        members.reshape(-1, members.shape[-1]),
        np.polynomial.legendre.leggauss(4),
    )
    edges = []
    for start, stop in np.clip(intervals, -reach, reach):
        # Steps shrink towards the ends of a prior, where the integrand may be steep.
        near = 0.4 ** np.arange(7) * (prior["model"] != "gaussian")
        cuts = np.r_[np.arange(start, stop, step), start + near, stop - near, stop]
        edges.append(np.unique(np.clip(cuts, start, stop)))
    low, high = np.hstack([[each[:-1], each[1:]] for each in edges])
    middle = (low + high) / 2
    scan = log_likelihoods(settings, series, rows, middle) + log_prior(middle)
    sums = []
    for k in range(middle.size):
        kept = scan[:, k] > scan.max() - 20
        if kept.any():
            strengths = middle[k] + (high - low)[k] / 2 * nodes
            logs = log_likelihoods(settings, series, rows[kept], strengths) + log_prior(strengths)
            sums.append(logsumexp(logs, b=weights * (high - low)[k] / 2))
    return logsumexp(sums) - np.log(len(rows))
