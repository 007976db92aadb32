"""`[network]` gives a waveform several detectors, and each statistic a way of combining them."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from harness.errors import InputError
from harness.models.detector import Detector
from harness.models.network import Combination, Network
from harness.models.recordings.recorded import Recorded, detectors_named
from harness.models.sites import Site
from harness.readers.listing import files_named
from harness.scenario.noise_tables import (
    is_same_data,
    read_detector,
    require_same_sampling,
    tables_by_site,
)
from harness.searches.core.statistic import Statistic
from harness.settings import Context, as_table


def _with_own_files(
    shared: dict[str, Any], own: dict[str, Any], site: Site, context: Context
) -> dict[str, Any]:
    """If the files' names tell their detectors, each detector takes those that are its own."""
    settings, where = shared | own, f"noise.{site}.file" if "file" in own else "noise.file"
    given = settings.get("file")
    patterns = [given] if isinstance(given, str) else given
    is_list = isinstance(patterns, list) and all(isinstance(each, str) for each in patterns)
    if settings.get("model") != Recorded.name or not is_list:
        return own
    assert patterns is not None
    try:
        names = [name for pattern in patterns for name in files_named(context.folder, pattern)]
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    sites = detectors_named(names)
    if not any(sites) or ("channel" in own and site not in sites):
        return own
    if site not in sites:
        raise InputError(
            f"{where} has no file of {site}: by their names, such as {names[0]}, they are of "
            f"{' and '.join(sorted(set(sites)))}. Give {site} its own in noise.{site}.file."
        )
    return own | {"file": [name for name, its in zip(names, sites, strict=True) if its == site]}


def _require_alike(detectors: tuple[Detector, ...]) -> None:
    """The detectors' trials must have the same samples or frequency bins."""
    for one, two in itertools.combinations(detectors, 2):
        first, second, names = one.noise, two.noise, f"{one.site} and {two.site}"
        if isinstance(first, Recorded) != isinstance(second, Recorded):
            raise InputError(
                f"noise: only one of {names} is recorded. Record every detector, or simulate all."
            )
        if (one.psd is None) != (two.psd is None):
            raise InputError(
                f"noise: only one of {names} has a spectrum. Give each detector one, as "
                "[noise.spectrum] does, or none."
            )
        if isinstance(first, Recorded) and isinstance(second, Recorded):
            if is_same_data(first, second):
                raise InputError(
                    f"noise: {names} have the same data. Add [noise.{two.site}] with its own file "
                    "or channel."
                )
            require_same_sampling(first, second, names)
            if first.step != second.step:
                raise InputError(f"noise: {names} have different steps. Set step in [noise] alone.")


def read_network(value: Any, noise: Any, context: Context) -> tuple[Network, tuple[Detector, ...]]:
    """Read `[network]`, and `[noise]` with any table of a detector's own, such as `[noise.L1]`."""
    network, shared = Network.read(value, "network"), as_table(noise, "noise")
    detectors = []
    for site, own in tables_by_site(shared, network.detectors, "noise").items():
        where = f"noise.{site}" if own else "noise"
        own = _with_own_files(shared, own, site, context)
        detectors.append(replace(read_detector(shared, own, where, context), site=site))
    _require_alike(tuple(detectors))
    recorded, is_pair = isinstance(detectors[0].noise, Recorded), len(detectors) == 2
    if "slides" not in network.model_fields_set:
        network = network.model_copy(update={"slides": recorded and is_pair})
    if network.slides and not is_pair:
        raise InputError(
            "network.slides is for two detectors: the confidence interval on a rate from slides is "
            "known to hold only for a pair. Remove it, or one of the detectors."
        )
    if network.pool and not (recorded and is_pair):
        raise InputError("network.pool is for the recordings of two detectors. Remove it.")
    return network, tuple(detectors)


def with_any_phase(bank: Any) -> Any:
    """The table `[bank]` of a network, which may have been left out."""
    if not isinstance(bank, Mapping | None):
        return bank
    table = {"phase": "any", **(bank or {})}
    if table["phase"] not in ("any", True):
        raise InputError(
            'bank.phase must be "any" in a network, as each detector sees a source at another '
            "phase. Set that, or remove it."
        )
    return table | {"phase": "any"}


def read_combination(
    table: dict[str, Any], statistic: Statistic, network: Network | None, where: str
) -> Combination | None:
    """A statistic's `combine` and `cap`, which `table` has if they were given."""
    if network is None or statistic.sees_whole_trials:
        for key in table:
            reason = (
                "a function that sees whole trials" if network else "a scenario with no [network]"
            )
            raise InputError(f"{where}.{key} does not apply to {reason}. Remove it.")
        return None
    if not (statistic.reads_as_snr or statistic.can_be_coherent):
        raise InputError(
            f"{where} does not apply to a network, whose triggers need a statistic that reads as "
            "an SNR. Use matched_filter or locally_optimal, or the coherent bayes_factor."
        )
    usual = "quadrature" if statistic.reads_as_snr else "coherent"
    found = Combination.read({"combine": usual, **table}, where)
    if found.is_coincident and not statistic.reads_as_snr:
        raise InputError(
            f'{where}.combine = "{found.combine}" needs a statistic that reads as an SNR. Set it '
            'to "coherent", or use locally_optimal.'
        )
    if not found.is_coincident and not statistic.can_be_coherent:
        raise InputError(
            f'{where}.combine = "coherent" is for bayes_factor and locally_optimal. Set it to '
            '"quadrature" or "consistency".'
        )
    if found.cap is not None and not found.is_coincident:
        raise InputError(
            f"{where}.cap limits triggers, and a coherent statistic has none. Remove it."
        )
    if found.cap is not None and found.cap <= network.threshold:
        raise InputError(
            f"{where}.cap is {found.cap:g}, so every trigger would count the same. Raise it above "
            f"network.threshold, which is {network.threshold:g}."
        )
    return found
