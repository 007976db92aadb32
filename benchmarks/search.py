"""A search of real size: its cost beside a loop on FFTW and PyCBC's, and spot checks of its
numbers.

The timings need pyFFTW, and PyCBC is used if it is installed. Both are under the GPL, and are
references for development only.
"""

import argparse
import importlib.util
import os
import resource
import subprocess
import sys
from unittest import mock

import numba
import numpy as np
from scipy.special import logsumexp
from threadpoolctl import threadpool_limits

import harness
from benchmarks.speed import costs, unit
from harness.engine.streams import Stream
from harness.models.injections import Injections
from harness.scenario.scenario import only_setup
from harness.searches.registry import search_for
from harness.searches.waveform.likelihoods import large_bank

NAMES = [
    "matched_filter",
    "clipped",
    "truncated",
    "locally_optimal",
    "reweighted_snr",
    "bayes_factor",
]
MIXTURE = {"model": "gaussian_mixture"}
COLOURED = {**MIXTURE, "spectrum": {"model": "advanced_ligo"}}
HAS_PYCBC = importlib.util.find_spec("pycbc") is not None


def search(noise, shapes=50, **signal):
    masses = {"start": 10, "stop": 30, "count": shapes}
    return {
        "samples": 4096, "sample_rate": 1024, "band": [25, 500], "snr": 8, "statistics": NAMES,
        "noise": noise, "signal": {"model": "inspiral", **signal},
        "bank": {"time": True, "phase": "any", "chirp_mass": masses},
    }  # fmt: skip


def experiment_of(settings):
    return search_for(only_setup(harness.load(settings))).experiment


@numba.njit(fastmath=True)
def multiply(first, second, out):
    for j in range(out.size):
        out[j] = first[j] * second[j]


@numba.njit(fastmath=True)
def largest_power(z):
    top = np.int32(0)
    for j in range(z.size):  # The bits rank as the numbers do, and their maximum vectorises.
        top = max(top, np.float32(z[j].real * z[j].real + z[j].imag * z[j].imag).view(np.int32))
    return np.int32(top).view(np.float32)


def fftw_loop(experiment, count=16):
    """For each waveform a product, one planned inverse FFT in single precision, and a maximum.

    It starts from Fourier coefficients. Returns a job for `costs`, once its SNRs have been checked.
    """
    import pyfftw

    space, bins, bank = experiment.space, experiment.setup.sampling.bins, experiment.bank

    def in_band(block):
        real, imaginary = space.fourier(block)[..., bins.start - space.first_bin :]
        return (real + 1j * imaginary)[:, : bins.stop - bins.start].astype(np.complex64)

    products, z = (pyfftw.empty_aligned(space.samples, np.complex64) for _ in range(2))
    transform = pyfftw.FFTW(products, z, direction="FFTW_BACKWARD", flags=["FFTW_MEASURE"]).execute
    products[:] = 0
    filters, band = list(in_band(bank.quadratures.axes[0]).conj()), products[bins]

    def loudest(spectrum):
        best = 0.0
        for weights in filters:
            multiply(spectrum, weights, band)
            transform()
            best = max(best, largest_power(z))
        return best**0.5

    block = np.random.default_rng(0).standard_normal((space.parts, count, space.size))
    spectra = in_band(block)
    np.testing.assert_allclose([*map(loudest, spectra)], bank.snr(block), rtol=1e-5)
    return lambda: [*map(loudest, spectra)], count


def pycbc_loop(settings, dtype):
    """PyCBC's loudest SNR in a time series, for the same templates and spectrum."""
    from pycbc.filter import matched_filter_core, sigmasq
    from pycbc.types import FrequencySeries, zeros

    setup = only_setup(harness.load(settings))
    f, band = (
        setup.sampling.frequencies,
        {"low_frequency_cutoff": 25, "high_frequency_cutoff": 500.25},
    )
    power = (
        setup.detectors[0].psd.power(f.clip(20), 1024)
        if setup.detectors[0].psd
        else 0 * f + 2 / 1024
    )
    scale = power[400] ** -0.5
    psd = FrequencySeries(power * scale**2, 0.25, dtype=np.finfo(dtype).dtype)
    waves = (
        np.fft.rfft(shape.series(setup.sampling).real) for shape in setup.parameter_space.waveforms
    )
    templates = [FrequencySeries(wave / abs(wave).max(), 0.25, dtype=dtype) for wave in waves]
    norms = [sigmasq(template, psd, **band) for template in templates]
    memory = {"out": zeros(4096, dtype), "corr_out": zeros(4096, dtype)}

    def loudest(series):
        data, best = FrequencySeries(np.fft.rfft(series) * scale / 1024, 0.25, dtype=dtype) / psd, 0
        for template, norm in zip(templates, norms, strict=True):
            z, _, factor = matched_filter_core(template, data, h_norm=norm, **band, **memory)
            best = max(best, z.abs_max_loc()[0] * factor)
        return best

    return loudest


def jobs(experiment, names, snr, count):
    rng = np.random.default_rng(0)
    size, injections = experiment.block_trials, Injections(snr) if snr else None
    blocks = [
        np.ascontiguousarray(experiment.draw(rng, injections).block[:, : count - first])
        for first in range(0, count, size)
    ]
    scorers = [experiment.scorers[NAMES.index(name)] for name in names]
    return [(lambda f=f: [f(block) for block in blocks], count) for f in scorers]


def speed():
    print("| search | the loop, ms | PyCBC |", " | ".join(NAMES), "| the same at SNR 8 |")
    searches = {"white": search(MIXTURE), "coloured": search(COLOURED)}
    if importlib.util.find_spec("lal"):
        searches["coloured, IMRPhenomD"] = search(COLOURED, approximant="IMRPhenomD")
    for name, settings in searches.items():
        experiment, series = experiment_of(settings), harness.simulate(settings, 8)
        theirs = pycbc_loop(settings, np.complex64) if HAS_PYCBC else len
        base, *others = costs(
            fftw_loop(experiment, 64),
            (lambda f=theirs, rows=series: [*map(f, rows)], 8),
            *jobs(experiment, NAMES, None, 128),
            *jobs(experiment, NAMES[-1:], 8.0, 128),
            rounds=7,
        )
        cells = [f"{value / base:.2f}" for value in others]
        cells[0] = cells[0] if HAS_PYCBC else "-"
        print(f"| {name} | {base * unit() * 1e3:.2f} |", " | ".join(cells), "|", flush=True)


def families():
    for noise in ({"model": name} for name in ("gaussian", "huber", "student_t", "laplace")):
        for colour in ({}, {"spectrum": COLOURED["spectrum"]}):
            experiment = experiment_of(search({**noise, **colour}))
            bayes = (job for snr in (None, 8.0) for job in jobs(experiment, NAMES[-1:], snr, 4))
            base, *found = costs(fftw_loop(experiment), *bayes, rounds=1)
            print(
                noise["model"],
                *colour,
                "on noise and signals:",
                np.round(found / base, 1),
                flush=True,
            )


def one_size(count, **signal):
    """A row of `shapes`, in a process that has done nothing else."""
    experiment = experiment_of(search(COLOURED, count, **signal))
    names, trials = [NAMES[0], *NAMES[-2:]], min(40_000 // count, 128)
    loop = fftw_loop(experiment_of(search(COLOURED, **signal)))
    base, *found = costs(loop, *jobs(experiment, names, None, trials), rounds=3)
    list(Stream(experiment.setup, 1, None, 1e-7).batches(0, 4))  # importance sampling
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    each = " | ".join(f"{value / count / (base / 50):.2f}" for value in found)
    print(f"| {count:,} | {signal.get('approximant', 'built in')} | {each} | {peak:.0f} |")


def shapes():
    """The cost of a waveform, over the loop's, and the memory of a worker."""
    print("| waveforms | model | matched_filter | reweighted_snr | bayes_factor | MB |", flush=True)
    signals = [{}, {"approximant": "IMRPhenomD"}] if importlib.util.find_spec("lal") else [{}]
    for signal in signals:
        for count in (50, 1000, 10_000):
            code = f"from benchmarks.search import one_size; one_size({count}, **{signal})"
            env = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
            subprocess.run([sys.executable, "-c", code], env=env, check=True)


def against_pycbc():
    for noise in (MIXTURE, COLOURED) * HAS_PYCBC:
        settings = {**search(noise), "statistics": NAMES[:1]}
        data = np.concatenate([harness.simulate(settings, 20, snr=snr) for snr in (0, 8, 100)])
        theirs = [*map(pycbc_loop(settings, np.complex128), data)]
        worst = abs(harness.score(settings, data)[NAMES[0]] - theirs).max()
        print(f"The largest difference from PyCBC's SNR in {len(data)} trials is {worst:.0e}.")


def reweighted_against_pycbc():
    """One template in trials of 32 s, whose bins are fine enough for parts of equal power."""
    if not HAS_PYCBC:
        return
    from pycbc.events.ranking import newsnr
    from pycbc.filter import matched_filter
    from pycbc.types import FrequencySeries
    from pycbc.vetoes import power_chisq

    noise = {**COLOURED, "model": "gaussian", "glitches": [{"model": "blip", "rate": 0.2}]}
    settings = {**search(noise, chirp_mass=8), "samples": 32768, "statistics": ["reweighted_snr"]}
    settings["bank"] = {"time": True, "phase": "any"}
    setup, cut = only_setup(harness.load(settings)), {"low_frequency_cutoff": 25}
    power = setup.detectors[0].psd.power(setup.sampling.frequencies.clip(20), 1024)
    psd, scale = FrequencySeries(power / power[3200], 1 / 32), power[3200] ** -0.5 / 1024
    template = FrequencySeries(np.fft.rfft(setup.signal.series(setup.sampling).real), 1 / 32)
    data = np.concatenate([harness.simulate(settings, 20, snr=snr) for snr in (0, 12, 100)])
    theirs = []
    for series in data:
        spectrum = FrequencySeries(np.fft.rfft(series) * scale, 1 / 32)
        z = abs(matched_filter(template, spectrum, psd, **cut).numpy())
        misfit = power_chisq(template, spectrum, 16, psd, **cut).numpy()
        theirs.append(newsnr(z.max(), misfit[z.argmax()] / 30))
    errors = abs(harness.score(settings, data)["reweighted_snr"] / np.ravel(theirs) - 1)
    for snr, each in zip((0, 12, 100), errors.to_numpy().reshape(3, -1), strict=True):
        print(f"The reweighted SNR is within {each.max():.2%} of PyCBC's, for signals of {snr}.")


def spot_checks():
    """ln Λ against the sum over every template, with each one's own integrals."""
    cases = [
        (COLOURED, 0, 50),
        (COLOURED, 8, 50),
        (COLOURED, 45, 3),
        (MIXTURE, 0, 3),
        (MIXTURE, 8, 3),
    ]
    for seed, (noise, snr, count) in enumerate(cases):
        experiment = experiment_of(search(noise, count))
        block = (
            experiment.draw(np.random.default_rng(seed), Injections(snr) if snr else None)
            .block[:, :1]
            .copy()
        )
        assumed = experiment.assumptions(experiment.setup.entries[-1])
        logs = assumed.solve(block, peak_only=False)
        right, found = logsumexp(logs) - np.log(logs.size), experiment.scorers[-1](block)[0]
        print(
            f"{count} shapes, {[*noise]} at SNR {snr}: {found:.4f} against {right:.4f}", flush=True
        )


def sampling_errors(trials=500):
    """ln Λ against the same sampling with a fifth of the standard error, and far more first
    points."""
    for name, noise in {"coloured": COLOURED, "white": MIXTURE}.items():
        experiment = experiment_of(search(noise))
        for snr in (None, 6.0, 8.0, 12.0, 20.0):
            ((work, _),) = jobs(experiment, NAMES[-1:], snr, trials)
            found = np.hstack(work())
            with mock.patch.multiple(
                large_bank, _ERROR=4e-4, _FIRST_POINTS=8192, _FEWEST_POINTS=4096
            ):
                errors = found - np.hstack(work())
            rms, worst = np.sqrt(np.mean(errors**2)), abs(errors).max()
            print(f"{name} at SNR {snr or 0}: RMS {rms:.4f}, at most {worst:.4f}", flush=True)


def main():
    studies = {
        f.__name__: f
        for f in (
            speed,
            families,
            shapes,
            against_pycbc,
            reweighted_against_pycbc,
            spot_checks,
            sampling_errors,
        )
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of: {', '.join(studies)}")
    np.ones(1 << 21)  # as in benchmarks.speed
    with threadpool_limits(1):
        for name in parser.parse_args().names or studies:
            studies[name]()


if __name__ == "__main__":
    main()
