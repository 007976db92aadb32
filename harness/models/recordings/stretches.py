"""The unbroken stretches of time that one or more recordings have in common."""

from collections.abc import Sequence
from typing import NamedTuple

from harness.errors import InputError
from harness.models.recordings.recorded import Recorded


class Place(NamedTuple):
    """Where one detector's sample lies: its file, its number there, and its time."""

    file: int
    sample: int
    time: float

    def later(self, samples: int, rate: float) -> "Place":
        return Place(self.file, self.sample + samples, self.time + samples / rate)


class Stretch(NamedTuple):
    """Where it starts in each detector, and its number of samples."""

    places: tuple[Place, ...]
    length: int

    def without_first(self, samples: int, rate: float) -> "Stretch":
        places = tuple(place.later(samples, rate) for place in self.places)
        return Stretch(places, self.length - samples)


def _own_stretches(noise: Recorded) -> list[Stretch]:
    found = []
    for number, file in enumerate(noise.files):
        first = 0
        for time, length in file.stretches:
            found.append(Stretch((Place(number, first, time),), length))
            first += length
    return found


def _intersection(
    first: list[Stretch], second: list[Stretch], rate: float, in_order: bool
) -> list[Stretch]:
    def order(stretch: Stretch) -> tuple[int, float]:
        return stretch.places[0].file * in_order, stretch.places[0].time

    ones, twos = (sorted(each, key=order, reverse=True) for each in (first, second))
    found = []
    while ones and twos:
        pair = ones[-1], twos[-1]
        begin = max(each.places[0].time for each in pair)
        one, two = (
            each.without_first(round((begin - each.places[0].time) * rate), rate) for each in pair
        )
        ends = [(order(each)[0], each.length) for each in (one, two)]
        if ends[0][0] == ends[1][0] and min(ends)[1] > 0:
            found.append(Stretch(one.places + two.places, min(ends)[1]))
        (ones if ends[0] <= ends[1] else twos).pop()
    return found


def shared_stretches(noises: Sequence[Recorded]) -> list[Stretch]:
    """Files with clocks are paired by them, and files with none in the order of their lists."""
    clocks = {file.has_clock for noise in noises for file in noise.files}
    counts = {len(noise.files) for noise in noises}
    in_order = clocks != {True} and max(counts) > 1
    if len(noises) > 1 and in_order and (True in clocks or len(counts) > 1):
        raise InputError(
            "some of the detectors' files do not say when they start. Give every file its "
            "times or none, and in that case list as many for each, to be paired in order."
        )
    found, *others = map(_own_stretches, noises)
    for other in others:
        found = _intersection(found, other, noises[0].rate, in_order)
    return found


def _unused(noise: Recorded, used: list[tuple[Place, int]]) -> list[Stretch]:
    """A detector's stretches in the order of time, less the samples at these places and lengths."""
    found, used = [], sorted(used)
    for rest in _own_stretches(noise):
        for place, length in used:
            before = place.sample - rest.places[0].sample
            if place.file == rest.places[0].file and 0 <= before < rest.length:
                found.append(rest._replace(length=before))
                rest = rest.without_first(before + length, noise.rate)
        found.append(rest)
    return sorted(found, key=lambda stretch: stretch.places[0].time)


def pooled_stretches(
    noises: Sequence[Recorded], shared: list[Stretch], shortest: int
) -> list[Stretch]:
    """The rest of two detectors' times, paired in their order for as long as both have any.

    No pair has under `shortest` samples.
    """
    ones, twos = (
        _unused(noise, [(each.places[k], each.length) for each in shared])[::-1]
        for k, noise in enumerate(noises)
    )
    found = []
    while ones and twos:
        length = min(ones[-1].length, twos[-1].length)
        if length < shortest:
            (ones if ones[-1].length == length else twos).pop()
            continue
        found.append(Stretch(ones[-1].places + twos[-1].places, length))
        for own in (ones, twos):
            own[-1] = own[-1].without_first(length, noises[0].rate)
    return found
