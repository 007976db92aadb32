"""Timing several functions side by side."""

import timeit

import numpy as np

TURNS = 8


def least_seconds(*functions, calls=1):
    """The least time that each takes. They take turns, so that the machine's drift affects all.

    With several `calls` in each turn, the later ones find their own data in the processor's cache.
    """
    turns = [
        [min(timeit.repeat(each, number=1, repeat=calls)) for each in functions]
        for _ in range(TURNS)
    ]
    return np.min(turns, axis=0)
