"""One point's settings become models, and are checked against each other."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harness.errors import InputError
from harness.experiments import build
from harness.experiments.banks import Medium, medium_of
from harness.experiments.base import Strength
from harness.experiments.rate_limits import AMONG_GLITCHES
from harness.experiments.setup import Entry, Setup
from harness.noise.base import Noise
from harness.rates import Rates
from harness.recordings.recorded import Recorded
from harness.scenario.bank_table import read_bank, with_first_values
from harness.scenario.checks import read_checks
from harness.scenario.noise_tables import read_assumed, read_glitches, read_noises
from harness.scenario.population import Population
from harness.scenario.schema import MOST_SAMPLES, Check, Depth, Stop, Top
from harness.scenario.sweep import cell
from harness.scenario.weighting import Weighting, weighting_of
from harness.settings import Context, as_table, choose
from harness.signals import SIGNALS
from harness.signals.base import Sampling, Signal, Waveform
from harness.signals.priors import PRIORS, Prior
from harness.signals.unknowns import Unknowns
from harness.spectra.base import Spectrum
from harness.statistics import STATISTICS

MAX_STATISTICS = 64
_WAVEFORM_DEFAULTS = ["matched_filter", "clipped", "locally_optimal", "bayes_factor"]
_BACKGROUND_DEFAULTS = ["cross_correlation", "generalized_cross_correlation", "bayes_factor"]
_RESERVED_LABELS = ("signal", "trial", "weight")


@dataclass(frozen=True, kw_only=True)
class Point:
    """One combination of a sweep's values, ready to run."""

    swept: dict[str, Any]
    setup: Setup
    snr: Strength | Population
    trials: int
    seed: int
    min_false_alarm: float | None
    weighting: Weighting
    rates: dict[str, float]
    """The false alarms that were written as rates."""
    overlap: float
    omega: float | None
    """For a background, the Ω(25 Hz) that `snr` stands for."""
    checks: tuple[Check, ...]
    stop: Stop | None
    search_notes: tuple[str, ...]
    cautions: tuple[str, ...]
    """What looks wrong with the settings, but is not impossible."""

    def notes(self) -> list[str]:
        """How each input was read, and what was fitted to it."""
        notes = [note for model in self.setup.models for note in model.notes(self.setup.segment)]
        for k, noise in enumerate(self.setup.noises):
            if isinstance(noise, Recorded):
                notes += noise.report()
            if isinstance(noise, Recorded) or noise.users_code:
                told = {
                    e.assumed[k] for e in self.setup.entries if not e.statistic.needs_only_width
                }
                told -= {noise}
                notes += sorted(f"Statistics assume {cell(family.describe())}." for family in told)
        if self.omega is not None:
            notes.append(f"An snr of {self.snr:g} is a background of Ω(25 Hz) = {self.omega:.3g}.")
        return [*notes, *self.search_notes]

    def describe(self) -> dict[str, Any]:
        """The settings as plain data, with defaults filled in."""
        strength: dict[str, Any] = {"snr": self.snr}
        if isinstance(self.snr, Population):
            strength = {"snr": "population", "population": self.snr.model_dump()}
        return {
            **strength,
            "trials": self.trials,
            "seed": self.seed,
            "min_false_alarm": self.min_false_alarm,
            **self.setup.describe(),
            "check": [check.describe() for check in self.checks],
            "stop": self.stop.model_dump(mode="json") if self.stop else None,
        }


def resolve(
    settings: dict[str, Any], swept: dict[str, Any], folder: Path, cautions: Sequence[str] = ()
) -> Point:
    """Validate everything about a point, without running any of it. Paths start at `folder`."""
    top = Top.read(settings)
    context = Context(folder, top.sample_rate, top.band)
    signal = choose(SIGNALS, with_first_values(top.signal, top.bank), "signal", context)
    detectors = 1 if isinstance(signal, Waveform) else 2
    prior = _prior(top.prior, detectors, context)
    noises, (spectrum, second_spectrum) = read_noises(top.noise, detectors, context)
    sampling = _sampling(top, signal, noises[0], spectrum)
    glitches, second_glitches = read_glitches(top.noise, noises, context)
    medium = medium_of(sampling, spectrum, noises[0])
    setup = Setup(
        sampling=sampling,
        noises=noises,
        spectrum=spectrum,
        signal=signal,
        unknowns=None if top.bank is None else _unknowns(top, signal, medium, prior, context),
        prior=prior,
        glitches=glitches,
        segments=top.segments,
        second_spectrum=second_spectrum,
        second_glitches=second_glitches,
        entries=_entries(top, noises, context),
    )
    experiment = build(setup)
    recording, trials = experiment.recording, top.trials
    if recording:
        trials = min(trials, recording.supply) if "trials" in settings else recording.supply
    rates = Rates(setup.duration)
    lowest = rates.convert(top.min_false_alarm, "min_false_alarm")
    wanted = Depth.read({"min_false_alarm": lowest, "sampling": top.sampling})
    checks = read_checks(top.check, setup.labels, rates)
    stop = None if top.stop is None else Stop.read(rates.table(top.stop, "stop"), "stop")
    snr = _strength(top, signal, checks)
    if top.population is not None and not isinstance(snr, Population):
        cautions = [*cautions, '[population] has no effect unless snr = "population".']
    searches_time = setup.unknowns and setup.unknowns.time_step
    if detectors == 1 and any(each.rate for each in glitches) and (rates.seen or searches_time):
        cautions = [*cautions, AMONG_GLITCHES]
    if stop and stop.conclusive and not checks:
        raise InputError("stop.conclusive does not apply without a check. Add a [[check]].")
    return Point(
        swept=swept,
        setup=setup,
        snr=snr,
        trials=trials,
        seed=top.seed,
        min_false_alarm=wanted.min_false_alarm,
        weighting=weighting_of(wanted, checks, trials, experiment),
        rates=rates.seen,
        overlap=recording.overlap if recording else 0.0,
        omega=snr * experiment.omega if experiment.omega and isinstance(snr, float) else None,
        checks=checks,
        stop=stop,
        search_notes=tuple(experiment.notes()),
        cautions=tuple(dict.fromkeys([*cautions, *experiment.cautions()])),
    )


def _strength(top: Top, signal: Signal, checks: tuple[Check, ...]) -> Strength | Population:
    population = Population.read({} if top.population is None else top.population, "population")
    if top.snr != "population":
        for number, check in enumerate(checks, start=1):
            if check.of_volume:
                raise InputError(
                    f'check.{number}.measure = "volume" needs sources at every distance. '
                    'Set snr = "population".'
                )
        return top.snr
    if not isinstance(signal, Waveform):
        raise InputError(
            'snr = "population" does not apply to a stochastic signal, which has no distance. '
            "Give snr a number, or sweep it."
        )
    return population


def _sampling(top: Top, signal: Signal, noise: Noise, spectrum: Spectrum | None) -> Sampling:
    samples = top.samples * top.segments
    if top.segments > 1 and isinstance(signal, Waveform):
        raise InputError('segments applies only to signal.model = "stochastic". Remove it.')
    if samples > MOST_SAMPLES:
        raise InputError(
            f"segments × samples is {samples:,}, and the limit is {MOST_SAMPLES:,}. Lower either."
        )
    if isinstance(noise, Recorded):
        return Sampling(samples, noise.rate, noise.band)
    sampling = Sampling(samples, top.sample_rate, top.band)
    if top.band:
        if not (spectrum or signal.uses_band() or top.noise.get("glitches")):
            raise InputError(
                "band does not apply to this signal in white noise. "
                "Remove it, or add a [noise.spectrum]."
            )
        if top.band[1] > sampling.rate / 2:
            raise InputError(
                f"band ends at {top.band[1]:g}, above the Nyquist frequency of "
                f"{sampling.rate / 2:g}. Lower it, or set a higher sample_rate."
            )
    return sampling


def _prior(value: Any, detectors: int, context: Context) -> Prior:
    table = as_table({} if value is None else value, "prior")
    if detectors == 2 and table.setdefault("positive", True) is False:
        raise InputError(
            "prior.positive = false does not apply to a stochastic signal, whose variance cannot "
            "be negative. Remove it."
        )
    return choose(PRIORS, table, "prior", context, "gaussian")


def _entries(top: Top, noises: tuple[Noise, ...], context: Context) -> tuple[Entry, ...]:
    value = top.statistics
    if value is None:
        value = _WAVEFORM_DEFAULTS if len(noises) == 1 else _BACKGROUND_DEFAULTS
    if isinstance(value, list) and all(isinstance(name, str) for name in value):
        if len(set(value)) < len(value):
            raise InputError(
                "statistics lists a name twice. To use a model twice, give each its own table, "
                'such as [statistics.clip3] with model = "clipped".'
            )
        value = {name: {} for name in value}
    if not isinstance(value, dict) or not 1 <= len(value) <= MAX_STATISTICS:
        raise InputError(
            f"statistics must be a list of 1 to {MAX_STATISTICS} names, or a table for each, "
            f"but it is {repr(value)[:60]}."
        )
    read_assumed(top.assume, noises, "assume", context)
    entries = []
    for label, options in value.items():
        where = f"statistics.{label}"
        if not str(label).strip() or label in _RESERVED_LABELS:
            raise InputError(f"statistics: {label!r} cannot be a label. Choose another name.")
        if callable(options):
            options = {"model": "python", "function": options}
        table, told, place = as_table(options, where), top.assume, "assume"
        if "assume" in table:
            told, place = table.pop("assume"), f"{where}.assume"
        legend = table.pop("legend", None)
        if legend is not None and not (isinstance(legend, str) and legend.strip()):
            raise InputError(
                f'{where}.legend must be a name in quotes, such as "Soft clip", '
                f"but it is {repr(legend)[:60]}."
            )
        statistic = choose(STATISTICS, table, where, context, label)
        assumed, known = read_assumed(told, noises, place, context, statistic.needs_only_width)
        entries.append(
            Entry(
                label=str(label), statistic=statistic, assumed=assumed, known=known, legend=legend
            )
        )
    return tuple(entries)


def _unknowns(top: Top, signal: Signal, medium: Medium, prior: Prior, context: Context) -> Unknowns:
    if not isinstance(signal, Waveform):
        raise InputError("bank does not apply to a stochastic signal. Remove it.")
    settings = with_first_values(top.signal, top.bank)
    return read_bank(top.bank, settings, signal, medium, prior.positive, context)
