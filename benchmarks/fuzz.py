"""Damage tables and scenarios at random. Each must load or be explained, and quickly."""

import argparse
import collections
import contextlib
import itertools
import logging
import random
import re
import signal
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

import pandas as pd

import harness
from harness.readers.series import read_series
from harness.readers.spectrum import read_spectrum
from harness.scenario.catalogue import all_bundled

_HANG_SECONDS = 60
_TABLES = [
    "# Freq (Hz)\tpsd\n" + "".join(f"{10 * k}\t{k}e-46\n" for k in range(1, 12)),
    ",time,h\n" + "".join(f"{k},{k / 8},{(-1) ** k * 0.3}\n" for k in range(12)),
    "# fs = 16\n" + "".join(f"{(-1) ** k * k / 7}\n" for k in range(12)),
    "Run 7\n\nsignal;a;weight\n" + "".join(f"{k % 2};{k},5;{k + 1}\n" for k in range(12)),
    '"label" "a"\n' + "".join(f'"{k + 1}" "{"ns"[k % 2]}" {k}\n' for k in range(12)),
]
_MARKS = [*",;|\t \n\r\"'#%=[]{}.-\0é", "\ufeff", "\n\n", '""', "//", "[[", "]]"]
_VALUES = """
0 1 -1 2 3 7 0.5 1e-300 1e-9 1e9 1e300 1e999 -inf inf nan true false 9999999999999999999999 ""
"prior" "population" "1/year" "0/day" "any" "file" "recorded" "python" "scipy" "stochastic"
"inspiral" "huber" [] [1] [0,0] [1,2] [[1,2]] ["a"] {} {a=1} {start=1,stop=2,count=2} 1979-05-27
"between" "IMRPhenomD" {start=0.1,stop=0.3,minimal_match=0.9}
""".split()  # noqa: SIM905
_KEYS = """
samples snr trials seed sample_rate band min_false_alarm statistics model sigma phase file second
spectrum assume known frequency width time time_step positive scale min max dof level sweep
exclude step stop bank prior noise signal check false_alarm tolerance measure population
injections approximant chirp_mass mass_ratio glitches rate tail_length bins domain quality slope
extends drop figure
""".split()  # noqa: SIM905


def _damaged(rng, text, words):
    for _ in range(rng.choice([1, 1, 2, 3, 6])):
        lines, place = text.split("\n"), rng.randrange(len(text) + 1)
        k, how = rng.randrange(len(lines)), rng.random()
        tokens = list(
            re.finditer(r"(?<== ).*|[\w.+-]+" if rng.random() < 0.6 else r"[\w.+-]+", text)
        )
        if how < 0.15:
            text = text[:place] + rng.choice(_MARKS) * rng.choice([1, 1, 2, 999]) + text[place:]
        elif how < 0.25:
            text = text[:place] + text[place + rng.choice([1, 5, 9999]) :]
        elif how < 0.35:
            text = "\n".join(lines[:k] + [rng.choice(lines)] * rng.randrange(3) + lines[k + 1 :])
        elif how < 0.65:
            text = "\n".join([*lines[:k], words(), *lines[k:]])
        elif tokens:
            token = rng.choice(tokens)
            text = text[: token.start()] + rng.choice(_VALUES) + text[token.end() :]
    return text.encode(rng.choice(["utf-8"] * 8 + ["utf-16", "cp1252"]), "replace")


def table(rng, path):
    path.write_bytes(_damaged(rng, rng.choice(_TABLES), lambda: ",".join(rng.sample(_VALUES, 2))))
    column = rng.choice([None, None, 1, 2, "h"])
    rng.choice([
        lambda: read_series(path, None, column),
        lambda: read_spectrum(path, None, column, (20.0, 100.0)),
        lambda: harness.compare(path),
    ])()  # fmt: skip


def scenario(rng, path):
    text = re.sub(
        r" *#.*", "", rng.choice(list(all_bundled().values())).read_text(encoding="utf-8")
    )
    path.write_bytes(_damaged(rng, text, lambda: f"{rng.choice(_KEYS)} = {rng.choice(_VALUES)}"))
    harness.load(path)


def rows(rng, path):
    """A table that is a bank, a list of events and a search's injections at once."""
    text = "tc,distance,mass1,mass2,spin1z,far_a,ifar_b,weight,sampling_pdf\n" + "".join(
        f"{100 * k},{10 * k},{30 + k},30,0,{k}e-3,{k % 5},1,0.5\n" for k in range(1, 13)
    )
    events = "time,stat,var\n" + "".join(f"{100 * k},{k},0.1\n" for k in range(1, 13))
    kind, other = rng.randrange(4), path.with_suffix(".csv")
    damaged, whole = (events, text) if kind == 3 else (text, events)
    path.write_bytes(_damaged(rng, damaged, lambda: ",".join(rng.choices(_VALUES, k=3))))
    other.write_text(whole)
    noise = pd.DataFrame({"stat": range(40)})
    options = rng.choice([{}, {"distribution": "log"}, {"population": lambda _: 1.0}])
    bank = {
        "samples": 512,
        "sample_rate": 512,
        "band": [30, 200],
        "snr": 5,
        "bank": {"table": path},
    }
    [
        lambda: harness.load(
            {**bank, "noise": {"model": "gaussian"}, "signal": {"model": "inspiral"}}
        ),
        lambda: harness.evaluate(path, **options),
        lambda: harness.evaluate(path, {"a": (other, noise)}, 1e6, **options),
        lambda: harness.evaluate(other, {"a": (path, noise)}, 1e6, **options),
    ][kind]()


TARGETS = {"table": table, "scenario": scenario, "rows": rows}


class Hang(BaseException):
    pass


@contextlib.contextmanager
def _watched():
    def alarm(*_):
        raise Hang

    previous = signal.signal(signal.SIGALRM, alarm)
    signal.alarm(_HANG_SECONDS)
    logging.disable()
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            yield
    finally:
        logging.disable(logging.NOTSET)
        signal.alarm(0)
        signal.signal(signal.SIGALRM, previous)


def campaign(target, seeds):
    """How often each thing happened. A fault is named by its place and its first seed."""
    outcomes, first = collections.Counter(), {}
    with tempfile.TemporaryDirectory() as folder:
        for seed in seeds:
            try:
                with _watched():
                    TARGETS[target](random.Random(seed), Path(folder, f"{seed % 2}.txt"))
                outcomes["read"] += 1
            except harness.InputError:
                outcomes["refused"] += 1
            except (Exception, Hang) as error:
                frames = [
                    f for f in traceback.extract_tb(error.__traceback__) if "harness/" in f.filename
                ]
                place = f"{frames[-1].filename}:{frames[-1].lineno}"
                outcomes[first.setdefault(place, f"seed {seed}: {error!r:.150} at {place}")] += 1
    return outcomes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    seconds, faults = 60 * parser.parse_args().minutes / len(TARGETS), 0
    for target in TARGETS:
        end = time.monotonic() + seconds
        outcomes = campaign(
            target,
            itertools.takewhile(lambda _, end=end: time.monotonic() < end, itertools.count()),
        )
        print(target, *(f"  {count:>9,} {what}" for what, count in outcomes.items()), sep="\n")
        faults += len(outcomes.keys() - {"read", "refused"})
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
