"""One point's settings become models, and are checked against each other."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harness.errors import InputError
from harness.models.detector import Detector
from harness.models.injections import Injections
from harness.models.population import Population
from harness.models.priors import PRIORS, PopulationPrior, Prior
from harness.models.recordings.recorded import Recorded
from harness.models.sampling import Sampling
from harness.models.signals import SIGNALS
from harness.models.signals.base import Signal, Waveform
from harness.rates import Rates
from harness.scenario.bank_files import open_bank_file
from harness.scenario.bank_table import read_bank, with_first_values
from harness.scenario.checks import read_checks
from harness.scenario.events_table import design_factory, read_events, with_events
from harness.scenario.network_table import read_network, with_any_phase
from harness.scenario.noise_tables import read_detectors
from harness.scenario.schema import MOST_SAMPLES, Check, Depth, Stop, Top
from harness.scenario.statistic_tables import read_entries
from harness.scenario.sweep import cell
from harness.scenario.weighting import Weighting, weighting_of
from harness.searches.core.search import Search
from harness.searches.core.setup import Setup
from harness.searches.registry import kind_for, search_for
from harness.searches.waveform.bank.factory import TemplateFactory, factory_for
from harness.settings import Context, as_table, choose


@dataclass(frozen=True, kw_only=True)
class Point:
    """One combination of a sweep's values, ready to run."""

    swept: dict[str, Any]
    setup: Setup
    injections: Injections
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

    @property
    def search(self) -> Search:
        return search_for(self.setup)

    @property
    def deciding_checks(self) -> Sequence[Check]:
        """Those that must be conclusive before it stops: the ones with an `expect`, or else all."""
        if not (self.stop and self.stop.conclusive):
            return ()
        return [check for check in self.checks if check.expect] or self.checks

    def notes(self) -> list[str]:
        """How each input was read, and what was fitted to it."""
        notes = [note for model in self.setup.models for note in model.notes(self.setup.segment)]
        for k, noise in enumerate(self.setup.noises):
            if isinstance(noise, Recorded):
                notes += noise.report()
            if isinstance(noise, Recorded) or noise.users_code:
                assumed = {
                    e.assumed[k] for e in self.setup.entries if not e.statistic.needs_only_scale
                }
                assumed -= {noise}
                notes += sorted(
                    f"Statistics assume {cell(family.describe())}." for family in assumed
                )
        if self.omega is not None:
            snr = self.injections.fixed_snr
            notes.append(f"An snr of {snr:g} is a background of Ω(25 Hz) = {self.omega:.3g}.")
        return [*notes, *self.search_notes]

    def describe(self) -> dict[str, Any]:
        """The settings as plain data, with defaults filled in."""
        return {
            **self.injections.describe(),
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
    """Validate everything about one point of a sweep, without running any of it.

    Parameters
    ----------
    settings
        The scenario's tables, with the swept values put in.
    swept
        Those values, by their dotted names.
    folder
        Where relative paths start.
    cautions
        Warnings that are already known.
    """
    top = Top.read(settings)
    context = Context(folder, top.sample_rate, top.band)
    bank_file, table = (
        open_bank_file(top.signal, top.bank, context),
        with_first_values(top.signal, top.bank),
    )
    signal = (
        bank_file.waveform(0, context) if bank_file else choose(SIGNALS, table, "signal", context)
    )
    kind = kind_for(signal, top.network is not None)
    if top.network is not None:
        kind.check_option("network")
    population = Population.read({} if top.population is None else top.population, "population")
    prior = _prior(top.prior, kind, population, context)
    network, bank = None, top.bank
    if top.network is None:
        detectors = read_detectors(top.noise, kind.detector_count, signal.sites(), context)
    else:
        network, detectors = read_network(top.network, top.noise, context)
        bank = with_any_phase(bank)
    sampling, parameter_space = _sampling(top, kind, signal, detectors), None
    events = None
    if top.events is not None:
        kind.check_option("events")
        events = read_events(top.events, top.bank, sampling)

    def factory(waveforms: Sequence[Waveform]) -> TemplateFactory:
        if events:
            return design_factory(detectors[0], sampling, waveforms)
        return factory_for(detectors[0], sampling)

    if bank is not None:
        kind.check_option("bank")
        parameter_space = read_bank(
            bank, table, signal, bank_file, factory, prior.positive, context
        )
    setup = Setup(
        sampling=sampling,
        detectors=detectors,
        signal=signal,
        parameter_space=parameter_space,
        prior=prior,
        segments=top.segments,
        entries=read_entries(top, kind, detectors, network, context),
        network=network,
    )
    setup = with_events(setup, events) if events else setup
    search = search_for(setup)
    recording, trials = search.experiment.recording, top.trials
    if recording:
        trials = min(trials, recording.supply) if "trials" in settings else recording.supply
    rates = Rates(setup.duration)
    lowest = rates.convert(top.min_false_alarm, "min_false_alarm")
    wanted = Depth.read({"min_false_alarm": lowest, "sampling": top.sampling})
    checks = read_checks(top.check, setup.labels, rates)
    stop = None if top.stop is None else Stop.read(rates.table(top.stop, "stop"), "stop")
    injections = _injections(top, kind, prior, population, checks)
    snr = injections.fixed_snr
    if top.population is not None and not (
        injections.population or isinstance(prior, PopulationPrior)
    ):
        cautions = [*cautions, '[population] has no effect unless snr = "population".']
    if stop and stop.conclusive and not checks:
        raise InputError("stop.conclusive does not apply without a check. Add a [[check]].")
    return Point(
        swept=swept,
        setup=setup,
        injections=injections,
        trials=trials,
        seed=top.seed,
        min_false_alarm=wanted.min_false_alarm,
        weighting=weighting_of(wanted, checks, trials, search),
        rates=rates.seen,
        overlap=recording.overlap if recording else 0.0,
        omega=snr * search.omega if search.omega and snr is not None else None,
        checks=checks,
        stop=stop,
        search_notes=tuple(search.notes()),
        cautions=tuple(dict.fromkeys([*cautions, *search.cautions(bool(rates.seen))])),
    )


def _injections(
    top: Top, kind: type[Search], prior: Prior, population: Population, checks: tuple[Check, ...]
) -> Injections:
    if top.snr == "population":
        kind.check_option("population")
        return Injections(population)
    for number, check in enumerate(checks, start=1):
        if check.of_volume:
            raise InputError(
                f'check.{number}.measure = "volume" needs sources at every distance. '
                'Set snr = "population".'
            )
    return Injections(prior if top.snr == "prior" else top.snr)


def _sampling(
    top: Top, kind: type[Search], signal: Signal, detectors: Sequence[Detector]
) -> Sampling:
    samples, noise = top.samples * top.segments, detectors[0].noise
    if top.segments > 1:
        kind.check_option("segments")
    if samples > MOST_SAMPLES:
        raise InputError(
            f"segments × samples is {samples:,}, and the limit is {MOST_SAMPLES:,}. Lower either."
        )
    if isinstance(noise, Recorded):
        return Sampling(samples, noise.rate, noise.band)
    sampling = Sampling(samples, top.sample_rate, top.band)
    if top.band:
        if not (any(each.psd or each.glitches for each in detectors) or signal.uses_band()):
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


def _prior(value: Any, kind: type[Search], population: Population, context: Context) -> Prior:
    table = as_table({} if value is None else value, "prior")
    table.setdefault("positive", "two-sided prior" in kind.refusals)
    if table["positive"] is False:
        kind.check_option("two-sided prior")
    if table.get("model") == PopulationPrior.name:
        kind.check_option("population prior")
        table = population.model_dump() | table
    return choose(PRIORS, table, "prior", context, "gaussian")
