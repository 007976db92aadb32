"""Each statistic's look, the same in every figure and in the report.

The colours are Okabe and Ito's, which suit colour-blind readers. Dashes and markers repeat the
distinction for greyscale.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from harness.presentation.names import human, statistic_names
from harness.results.records import PointRecord


class Look(NamedTuple):
    colour: str
    width: float
    dashes: tuple[float, ...]
    marker: str
    offset: float  # of the markers, as a fraction of their spacing
    name: str = ""


_NAIVE = Look("#D55E00", 1.0, (1, 1.2), "s", 0.0)
_BY_MODEL = {
    "bayes_factor": Look("#E69F00", 2.8, (), "", 0.0),
    "locally_optimal": Look("#0072B2", 1.0, (4, 2), "o", 0.5),
    "matched_filter": _NAIVE,
    "cross_correlation": _NAIVE,
    "clipped": Look("#009E73", 1.0, (5, 1.5, 1, 1.5), "^", 0.25),
    "truncated": Look("#CC79A7", 1.0, (2.5, 1.2), "v", 0.75),
    "generalized_cross_correlation": Look("#000000", 0.8, (7, 2), "D", 0.12),
    "sign": Look("#8C510A", 1.0, (6, 1.5, 2, 1.5), "p", 0.69),
    "gated": Look("#000000", 0.8, (7, 2), "D", 0.12),
    "reweighted_snr": Look("#7B3294", 1.2, (), "x", 0.88),
    "second_order": Look("#56B4E9", 1.0, (3, 1, 1, 1, 1, 1), "<", 0.38),
    "maximum_likelihood": Look("#666666", 1.0, (1, 2.5), ">", 0.62),
    "delta_sigma_cut": Look("#7B3294", 1.2, (), "x", 0.88),
    "loudest_sample": Look("#56B4E9", 1.0, (3, 1, 1, 1, 1, 1), "<", 0.38),
}
_SPARE_COLOURS = (
    "#7B3294",
    "#000000",
    "#56B4E9",
    "#CC79A7",
    "#009E73",
    "#0072B2",
    "#D55E00",
    "#666666",
)


class Shade(NamedTuple):
    """How a map of verdicts shows a cell."""

    mark: str
    meaning: str
    colour: str
    ink: str


SHADES = (
    Shade("=", "equivalent", "#9FD0EE", "#000000"),
    Shade("?", "inconclusive", "#E6E6E6", "#000000"),
    Shade("≠", "different, up to 3 × tolerance", "#F7C08A", "#000000"),
    Shade("≠", "different, 3 to 10 × tolerance", "#E8894D", "#000000"),
    Shade("≠", "different, over 10 × tolerance", "#A63D00", "#FFFFFF"),
)


def _allot(models: dict[str, str], names: dict[str, str]) -> dict[str, Look]:
    """A model's second statistic, or the user's own, takes a colour that is free."""
    found: dict[str, Look] = {}
    for label in sorted(models, key=lambda label: label != models[label]):
        look = _BY_MODEL.get(models[label])
        if look and look not in found.values():
            found[label] = look
    for k, label in enumerate([label for label in models if label not in found]):
        used = [look.colour for look in found.values()]
        colour = min(_SPARE_COLOURS, key=used.count)
        own = Look(colour, 1.0, (2 + 2 * (k % 4), 1.5), "PXph*d"[k % 6], (0.88 + 0.37 * k) % 1)
        kin = _BY_MODEL.get(models[label])
        # A second broad line is dashed, so that the two differ in grey.
        found[label] = (
            kin._replace(colour=colour, dashes=(3 + k, 0.8)) if kin and not kin.marker else own
        )
    return {label: found[label]._replace(name=names[label]) for label in models}


def looks(records: Sequence[PointRecord]) -> dict[str, Look]:
    """By label, for the statistics of these points."""
    models = {
        label: "" if "conditioning" in table else table["model"]  # a chain is not its last stage
        for record in records
        for label, table in record.statistics.items()
    }
    return _allot(models, statistic_names(records))


def model_looks(models: Iterable[str]) -> dict[str, Look]:
    """For models as such, of noise or of statistics."""
    own = {model: model for model in models}
    return _allot(own, {model: human(model) for model in own})
