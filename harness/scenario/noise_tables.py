"""`[noise]` becomes the detectors, and `[assume]` the noise models that statistics assume."""

from dataclasses import replace
from typing import Any

from harness.errors import InputError, suggest
from harness.models.detector import Detector
from harness.models.glitches import GLITCHES
from harness.models.glitches.base import Glitch, SnrPowerLaw
from harness.models.noise import FAMILIES
from harness.models.noise.base import Family, Noise
from harness.models.noise.users import PythonNoise, ScipyNoise
from harness.models.recordings.recorded import Recorded
from harness.models.sites import SITES, Site
from harness.models.spectra import SPECTRA
from harness.models.spectra.base import Psd
from harness.rates import per_second
from harness.settings import Context, as_table, choose, registry

_MOST_CLASSES = 64
NOISES: dict[str, type[Noise]] = registry(*FAMILIES.values(), Recorded, PythonNoise, ScipyNoise)


def _second(table: dict[str, Any], where: str, detectors: int) -> dict[str, Any] | None:
    """Take the second detector's own table out of `table`."""
    second = table.pop("second", None)
    if second is not None and detectors == 1:
        raise InputError(
            f"{where}.second does not apply to one detector. "
            'Remove it, or set signal.model = "stochastic".'
        )
    return None if second is None else as_table(second, f"{where}.second")


def tables_by_site(
    table: dict[str, Any], sites: tuple[Site, ...], where: str
) -> dict[Site, dict[str, Any]]:
    """Take each detector's own table out of `table`. Without a network, `sites` is empty."""
    for key in table:
        if key in SITES and not sites:
            raise InputError(
                f"{where}.{key} is for a network. Remove it, or add [network] with a list of "
                'detectors such as ["H1", "L1"].'
            )
        if sites and key not in sites and (key.upper() in SITES or key == "second"):
            raise InputError(
                f"{where}.{key} is not among network.detectors, which are {', '.join(sites)}. "
                f"Name one of those, as in [{where}.{sites[1]}]."
            )
    return {site: as_table(table.pop(site, {}), f"{where}.{site}") for site in sites}


def read_detectors(
    value: Any, count: int, sites: tuple[Site, ...], context: Context
) -> tuple[Detector, ...]:
    """Read `[noise]`. A second detector is like the first, but for what `[noise.second]` changes.

    Parameters
    ----------
    value
        The table, as the scenario gives it.
    count
        The number of detectors, 1 or 2.
    sites
        Each detector's observatory, or an empty tuple.
    context
        Where to find the files that the table names.
    """
    table = as_table(value, "noise")
    tables_by_site(table, (), "noise")
    second = _second(table, "noise", count) or {}
    first = read_detector(table, {}, "noise", context)
    if count == 1:
        return (replace(first, site=sites[0] if sites else None),)
    if "spectrum" in second and first.psd is None:
        raise InputError("noise.second.spectrum needs the first's too. Add [noise.spectrum].")
    other = read_detector(table, second, "noise.second", context)
    if isinstance(first.noise, Recorded) or isinstance(other.noise, Recorded):
        _require_a_pair(first.noise, other.noise)
    if other.glitches == first.glitches:
        other = replace(other, glitch_table="noise")
    pair = first, other
    return tuple(replace(each, site=sites[k] if sites else None) for k, each in enumerate(pair))


def read_detector(
    shared: dict[str, Any], own: dict[str, Any], where: str, context: Context
) -> Detector:
    """One detector, with no site.

    Parameters
    ----------
    shared
        The settings of `[noise]`.
    own, where
        Those that differ in this detector, and their table's dotted name. Another model inherits
        only the sigma, the PSD and the glitches.
    context
        Where to find the files that they name.
    """
    table, changes = dict(shared), dict(own)
    glitch_table = where if "glitches" in changes else "noise"
    glitches = changes.pop("glitches", table.pop("glitches", []))
    psd, own_psd = table.pop("spectrum", None), changes.pop("spectrum", None)
    if "model" in table and changes.get("model", table["model"]) != table["model"]:
        table = {key: table[key] for key in ("sigma",) if key in table}
    noise = choose(NOISES, {**table, **changes}, where, context)
    if own_psd is not None:
        usual = as_table({} if psd is None else psd, "noise.spectrum")
        psd = as_table(own_psd, f"{where}.spectrum")
        psd = usual | psd if psd.get("model", usual.get("model")) == usual.get("model") else psd
    return Detector(
        noise=noise,
        psd=_spectrum(psd, f"{where}.spectrum", noise, context),
        glitches=_glitches(glitches, f"{glitch_table}.glitches", noise, context),
        glitch_table=glitch_table,
    )


def _glitches(tables: Any, key: str, noise: Noise | None, context: Context) -> tuple[Glitch, ...]:
    if not isinstance(tables, list) or len(tables) > _MOST_CLASSES:
        raise InputError(
            f"{key} must be a list of up to {_MOST_CLASSES} tables. Write [[{key}]], with two "
            "pairs of brackets, above each."
        )
    if tables and isinstance(noise, Recorded):
        raise InputError(f"{key} needs simulated noise. Remove it.")
    found = []
    for number, given in enumerate(tables, start=1):
        table = as_table(given, where := f"{key}.{number}")
        if isinstance(table.get("rate"), str):
            table["rate"] = per_second(table["rate"], f"{where}.rate")
        snr, usual = table.get("snr", {}), GLITCHES.get(str(table.get("model")), Glitch).default_snr
        snr = {"min": snr, "max": snr} if isinstance(snr, int | float) else snr
        table["snr"] = SnrPowerLaw.read(
            usual.model_dump() | as_table(snr, f"{where}.snr"), f"{where}.snr"
        )
        found.append(choose(GLITCHES, table, where, context))
    return tuple(found)


def _spectrum(table: Any, where: str, noise: Noise, context: Context) -> Psd | None:
    if table is not None and noise.name not in FAMILIES:
        raise InputError(
            f"{where} does not apply to {noise.name} noise. Remove it, or use one of these "
            f"models: {', '.join(FAMILIES)}."
        )
    return None if table is None else choose(SPECTRA, table, where, context)


def _require_a_pair(first: Noise, other: Noise) -> None:
    if not (isinstance(first, Recorded) and isinstance(other, Recorded)):
        raise InputError("noise.second: either both detectors are recorded, or neither is.")
    if any(len(set(each.detectors)) > 1 for each in (first, other)):
        raise InputError(
            "a stochastic signal needs each detector's files apart. Give patterns such as "
            '"H-H1*" in noise.file and "L-L1*" in noise.second.file.'
        )
    if is_same_data(first, other):
        raise InputError(
            "a stochastic signal needs a second detector's data. Add [noise.second] with its file "
            "or its channel."
        )
    require_same_sampling(first, other, "the two detectors")


def is_same_data(first: Recorded, other: Recorded) -> bool:
    """Whether two recordings have a series in common."""
    shared = {file.sha256 for file in first.files} & {file.sha256 for file in other.files}
    return bool(shared) and (first.channel, first.column) == (other.channel, other.column)


def require_same_sampling(first: Recorded, other: Recorded, names: str) -> None:
    if first.rate != other.rate:
        raise InputError(f"{names} have different rates. Set sample_rate to the lower.")
    if first.band != other.band:
        raise InputError(f"{names} are valid at different frequencies. Set band.")


def _assumed_family(
    noise: Noise, table: dict[str, Any], where: str, context: Context, only_scale: bool
) -> Family:
    """The default assumption with some settings changed. Another model inherits only the sigma."""
    if table.get("model", noise.name) != noise.name:
        return choose(FAMILIES, {"sigma": noise.sigma, **table}, where, context)
    try:
        base = noise.assumption()
    except InputError as error:
        raise InputError(f"noise: {error}") from None
    changes = {key: value for key, value in table.items() if key != "model"}
    if only_scale and isinstance(noise, Recorded):
        # Levels and SNRs are in the data's own units, whatever the scale of the fitted mixture is.
        changes.setdefault("sigma", 1.0)
    if not base.users_code:
        return choose(FAMILIES, {**base.describe(), **changes}, where, context)
    # Of the user's own density, only the scale can be misjudged.
    width = FAMILIES["gaussian"].read({"sigma": base.sigma, **changes}, where)
    return base.holding(sigma=width.sigma)


def read_assumed_glitches(
    value: Any, detector: Detector, where: str, context: Context
) -> tuple[Glitch, ...]:
    """`assume.glitches`, which is true for the scenario's own, or a list of tables."""
    key = f"{where}.glitches"
    if not isinstance(value, bool | list):
        raise InputError(
            f"{key} must be true, false or a list of tables such as "
            f'[{{ model = "blip" }}], but it is {repr(value)[:60]}.'
        )
    if value is True and isinstance(detector.noise, Recorded):
        raise InputError(
            f"{key} = true means the scenario's own, and a recording has none. List them, as in "
            'glitches = [{ model = "blip", rate = "1/hour" }].'
        )
    if isinstance(value, bool):
        return detector.glitches if value else ()
    return _glitches(value, key, None, context)


def _changed(
    shared: dict[str, Any], own: dict[str, Any], where: str, site: Site
) -> tuple[dict[str, Any], str]:
    """What is assumed of one detector of a network, and the name of its table."""
    if own.get("model", shared.get("model")) != shared.get("model"):
        shared = {key: shared[key] for key in ("sigma",) if key in shared}
    return shared | own, f"{where}.{site}" if own else where


def read_assumed(
    value: Any,
    noises: tuple[Noise, ...],
    sites: tuple[Site, ...],
    where: str,
    context: Context,
    only_scale: bool = False,
) -> tuple[tuple[Family, ...], bool]:
    """Read an `assume` table.

    Parameters
    ----------
    value, where
        The table or None, and its dotted name for messages.
    noises
        Each detector's true noise, which is what is assumed by default.
    sites
        In a network, their names. A table under one of those has what differs for that detector.
    context
        Where to find files.
    only_scale
        Whether the statistic takes nothing but the scale from it.

    Returns
    -------
    The family that is assumed for each detector, and whether its parameters are taken as known.
    """
    table = as_table({} if value is None else value, where)
    table.pop("glitches", None)
    own = tables_by_site(table, sites, where)
    known, second = table.pop("known", True), _second(table, where, len(noises))
    if not isinstance(known, bool):
        raise InputError(f"{where}.known must be true or false, but it is {known!r}.")
    for key in table:
        if (guess := suggest(key, ["known", "glitches"])).startswith("Did"):
            raise InputError(f"{where}.{key} is not a setting. {guess}")
    tables = [(table, where), (table, where) if second is None else (second, f"{where}.second")]
    if sites:
        tables = [_changed(table, own[site], where, site) for site in sites]
    pairs = zip(noises, tables, strict=False)
    return tuple(
        _assumed_family(noise, *changes, context, only_scale) for noise, changes in pairs
    ), known
