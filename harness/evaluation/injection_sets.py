"""The injections of one or more files, each with the part of the population that it stands for."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from harness.arrays import Array
from harness.errors import InputError, first_few
from harness.evaluation.distance_laws import POWERS, DistanceRange, Law, what_fits
from harness.evaluation.injection_files import InjectionFile
from harness.evaluation.pairing import shared_injections
from harness.rates import UNITS

MPC3, SHARE = "Mpc³", "share of the population"
"""The two units of a volume."""


@dataclass(frozen=True, kw_only=True, eq=False)
class InjectionSet:
    """A search's volume is the sum of `volumes` over the injections that it finds.

    Attributes
    ----------
    shares, share_squares
        That sum is a weighted mean over all the draws, of which some may have no row. These are
        each injection's weight in the mean, and the sum of their squares over all draws.
    parameters
        As in `InjectionFile`.
    distance_range
        The range of distances, if the volumes come from their distribution.
    """

    volumes: Array
    shares: Array
    share_squares: float
    unit: str = SHARE
    parameters: dict[str, Array] = field(default_factory=dict)
    distance_range: DistanceRange | None = None
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()

    @property
    def bias_factor(self) -> float:
        """A factor by which the volumes are known to be too small."""
        return self.distance_range.bias_factor if self.distance_range else 1.0


def as_shares(weights: Array) -> InjectionSet:
    """Injections whose volume is the share of their weight that is found."""
    shares = weights / weights.sum()
    return InjectionSet(volumes=shares, shares=shares, share_squares=float(shares @ shares))


def name_of(files: Sequence[InjectionFile]) -> str:
    return first_few([file.name for file in files], 1)


def _require_one_set(files: Sequence[InjectionFile]) -> None:
    first = files[0]
    for file in files:
        if (file.layout, file.rates.keys()) != (first.layout, first.rates.keys()):
            raise InputError(
                f"{first.name} and {file.name} are not of the same kind with the same searches, so "
                "they cannot be pooled. Choose searches that both have with --search, or give "
                f"each a name, as in one={first.name} two={file.name}."
            )
    for one, two in itertools.combinations(files, 2):
        if "time" in one.parameters and "time" in two.parameters:
            times = one.parameters["time"], two.parameters["time"]
            if max(map(np.min, times)) > min(map(np.max, times)):
                continue
        shared, _ = shared_injections(one.parameters, two.parameters)
        if 2 * shared.size > min(one.weights.size, two.weights.size):
            raise InputError(
                f"{one.name} and {two.name} hold the same injections, which would count twice. If "
                f"they are two searches, name them, as in one={one.name} two={two.name}."
            )


def _from_draws(files: Sequence[InjectionFile], parameters: dict[str, Array]) -> InjectionSet:
    """The LVK's estimate, VT = (T/N) Σ w, summed over the files and divided by all their time."""
    draws = np.array([file.generated for file in files], float)
    seconds = np.array([file.seconds for file in files], float)
    parts = seconds / seconds.sum() if np.isfinite(seconds).all() else draws / draws.sum()
    if len({file.are_volumes for file in files}) > 1:
        raise InputError(
            f"Only some of {', '.join(file.name for file in files)} say what volume their "
            "population fills, so they cannot be pooled. Give a population, or evaluate each alone."
        )
    shares = np.repeat(parts / draws, [file.weights.size for file in files])
    notes = []
    if np.isfinite(seconds).all():
        notes.append(
            f"A volume is the mean over {seconds.sum() / UNITS['year']:.5g} years. Multiply by "
            "that for the volume × time, VT."
        )
    caution = (
        f"{name_of(files)} state the same length of time, and were pooled as different times. If "
        "they are different populations in one run, evaluate each alone."
    )
    if not files[0].are_volumes:
        notes.append("It is a share of the population that was drawn. For Mpc³, give a population.")
    return InjectionSet(
        volumes=shares * np.concatenate([file.weights for file in files]),
        shares=shares,
        share_squares=float(np.sum(parts**2 / draws)),
        unit=MPC3 if files[0].are_volumes else SHARE,
        parameters=parameters,
        notes=(" ".join(notes),) if notes else (),
        cautions=(caution,) if len(files) > 1 and np.ptp(seconds) == 0 else (),
    )


def _from_law(
    files: Sequence[InjectionFile], parameters: dict[str, Array], law: Law
) -> InjectionSet:
    first, masses = files[0], parameters.get("chirp_mass")
    name = law.parameter or ("chirp_distance" if first.has_chirp_distance else "distance")
    if "distance" not in parameters or (name == "chirp_distance" and masses is None):
        lacking = "masses" if "distance" in parameters else "distances"
        raise InputError(
            f"{first.name}: has no {lacking}, which a distribution of {name} needs. Add the "
            "columns distance, in Mpc, and mass1 and mass2."
        )
    assert law.distribution
    distance_range = DistanceRange(
        parameters["distance"],
        masses if name == "chirp_distance" else None,
        law.distribution,
        law.largest,
    )
    drawn = distance_range.drawn
    if law.largest and drawn.max() > 1.001 * law.largest:
        raise InputError(
            f"{first.name}: has a {name} of {drawn.max():.5g} Mpc, and --max-distance is "
            f"{law.largest:g}. Raise it, or check --distance-param."
        )
    volumes, shares = distance_range.weights(np.concatenate([file.weights for file in files]))
    return InjectionSet(
        volumes=volumes,
        shares=shares,
        share_squares=float(shares @ shares),
        unit=MPC3,
        parameters=parameters,
        distance_range=distance_range,
        notes=(
            f"Volumes are in flat space, for injections whose {name} has the distribution "
            f"{law.distribution!r} from {drawn.min():.4g} to {drawn.max():.4g} Mpc.",
        ),
        cautions=tuple(f"{name_of(files)}: {text}" for text in distance_range.cautions(masses)),
    )


def pool(files: Sequence[InjectionFile], law: Law, *, with_events: bool) -> InjectionSet:
    """Join files of the same searches. With events, the default distribution is MLGWSC-1's."""
    _require_one_set(files)
    first = files[0]
    names = [name for name in first.parameters if all(name in file.parameters for file in files)]
    parameters = {name: np.concatenate([file.parameters[name] for file in files]) for name in names}
    if first.generated:
        if law != Law():
            raise InputError(
                f"{first.name}: its weights already give its volumes. Leave out --distribution, "
                "--distance-param and --max-distance."
            )
        return _from_draws(files, parameters)
    if with_events and "distance" in parameters:
        law = law._replace(distribution=law.distribution or "volume")
    if law.distribution:
        return _from_law(files, parameters, law)
    weights, cautions = np.concatenate([file.weights for file in files]), []
    if "distance" in parameters or law != Law():
        question = (
            f"{first.name}: does not say how its distances were drawn, which a volume in Mpc³ "
            f"depends on. Set --distribution to one of {', '.join(POWERS)}."
        )
        if "distance" in parameters:
            question += f" {what_fits(parameters['distance'], parameters.get('chirp_mass'))}"
        if first.layout == "HDFINJFIND" or law != Law():
            raise InputError(question)
        cautions.append(
            f"{question} Until then a volume is only the share of its weight that is found."
        )
    return replace(as_shares(weights), parameters=parameters, cautions=tuple(cautions))
