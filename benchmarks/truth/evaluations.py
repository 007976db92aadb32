"""Mock searches whose volumes are known exactly, for `harness.evaluate`.

Two searches see the same injections. Each gives one the score ρ + n, for its SNR ρ and a unit
normal n that the two partly share. Their noise events have scores with a known tail, so the
threshold at any rate, and the volume there, are one-dimensional integrals. Nothing here but
`evaluate` is the package's.
"""

import dataclasses

import joblib
import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtr

import harness
from benchmarks.truth.dice import Dice

DAY = 86400.0
STANDARD_CHIRP_MASS = 1.4 * 2**-0.2
POWERS = {"log": 3, "uniform": 2, "distancesquared": 1, "volume": 0}
START = 1.2e9


@dataclasses.dataclass(frozen=True)
class Mock:
    """`kind` is "events", "rates" (one table), "apart" (two sets), "draws" or "target"."""

    kind: str = "rates"
    injections: int = 10_000
    distribution: str = "volume"
    nearest: float = 0.02  # of the furthest
    furthest: float = 300.0  # Mpc, in chirp distance if there are masses
    masses: bool = False
    knows_furthest: bool = False
    reach: tuple = (150.0, 145.0)  # Mpc, at which each search's SNR is 8
    correlation: float = 0.8  # of the two searches' scores, in noise and with a signal
    live_time: float = 100 * DAY
    loudest_rate: float = 1e-4  # Hz, of all the events that a search reports
    tails: tuple = (0.3, 0.4)  # the rise in each threshold for a factor e in rate
    glitchy: float = 0.0  # makes it rise as a power of the rate instead
    cliff: tuple = (1.0, 0.0)  # events a day, and the rise in the first's threshold under that rate
    burst: int = 1  # events that come together
    false_alarm: tuple = ("1/day", "1/day")

    def threshold(self, k, rates):
        rarity = np.log(self.loudest_rate / rates)
        step = self.cliff[1] * (k == 0) * ndtr(np.log(self.cliff[0] / DAY / rates) / 0.03)
        return (
            6
            + step
            + self.tails[k]
            * (np.expm1(self.glitchy * rarity) / self.glitchy if self.glitchy else rarity)
        )

    def rate(self, k, scores):
        rise = np.maximum(scores - 6, 0) / self.tails[k]
        rarity = np.log1p(self.glitchy * rise) / self.glitchy if self.glitchy else rise
        return np.where(scores > 6, self.loudest_rate * np.exp(-np.minimum(rarity, 300)), np.inf)

    def volume(self, k, rates):
        """In Mpc³: the efficiency over the injections' range, times the whole sphere."""
        edges = np.geomspace(self.nearest, 1, 4001) * self.furthest
        snrs = 8 * self.reach[k] / np.sqrt(edges[1:] * edges[:-1])
        found = ndtr(snrs - self.threshold(k, np.asarray(rates))[:, None]) @ np.diff(edges**3)
        if self.kind in ("draws", "target"):
            return 4 * np.pi / 3 * found
        masses = (30**3.5 - 10**3.5) / 3.5 / 20 / STANDARD_CHIRP_MASS**2.5 if self.masses else 1
        return 4 * np.pi / 3 * found / (1 - self.nearest**3) * masses

    def pair_of_normals(self, rng, count):
        shared, *own = rng.standard_normal((3, count))
        return np.sqrt(self.correlation) * shared + np.sqrt(1 - self.correlation) * np.array(own)

    def table(self, rng):
        """The injections, and their (2, injections) scores."""
        count, power = self.injections, 3 - POWERS[self.distribution]
        even = rng.random(count)
        drawn = self.nearest ** (1 - even)
        if power:
            drawn = (self.nearest**power + even * (1 - self.nearest**power)) ** (1 / power)
        drawn *= self.furthest
        times = START + (np.arange(count) + 0.5 * rng.random(count)) * self.live_time / count
        table = pd.DataFrame({"tc": times, "distance": drawn})
        if self.masses and self.kind not in ("draws", "target"):
            chirp = rng.uniform(10, 30, count)
            table = table.assign(mass1=chirp * 2**0.2, mass2=chirp * 2**0.2, chirp_distance=drawn)
            table["distance"] *= (chirp / STANDARD_CHIRP_MASS) ** (5 / 6)
        scores = 8 * np.outer(self.reach, 1 / drawn) + self.pair_of_normals(rng, count)
        return table, scores

    def background(self, rng):
        """Times, and (2, events) scores. The events of a burst are alike in both."""
        count = rng.poisson(self.loudest_rate * self.live_time / self.burst)
        times = np.repeat(START + self.live_time * rng.random(count), self.burst)
        normals = np.repeat(self.pair_of_normals(rng, count), self.burst, axis=1)
        if self.burst > 1:
            normals = np.sqrt(0.9) * normals + np.sqrt(0.1) * self.pair_of_normals(rng, times.size)
        scores = [self.threshold(k, self.loudest_rate * ndtr(normals[k])) for k in (0, 1)]
        return times + 10 * rng.random(times.size), scores

    def density(self, distances):
        power = 3 - POWERS[self.distribution]
        norm = (1 - self.nearest**power) / power if power else -np.log(self.nearest)
        return (distances / self.furthest) ** power / distances / norm

    def evaluate(self, rng, **options):
        table, scores = self.table(rng)
        options = {"false_alarm": self.false_alarm, **options}
        if self.kind not in ("draws", "target"):
            options["distribution"] = self.distribution
            options["max_distance"] = self.furthest if self.knows_furthest else None
        if self.kind == "events":
            times, noise = self.background(rng)
            events = {
                name: (
                    pd.DataFrame({"time": table["tc"], "stat": scores[k], "var": 0.1}).query(
                        "stat > 6"
                    ),
                    pd.DataFrame({"time": times, "stat": noise[k]}),
                )
                for k, name in enumerate("ab")
            }
            return harness.evaluate(table, events, self.live_time, **options)
        rates = [self.rate(k, scores[k]) * 365.25 * DAY for k in (0, 1)]
        if self.kind == "apart":
            other, scores = self.table(rng)
            second = other.assign(far=self.rate(1, scores[1]) * 365.25 * DAY)
            return harness.evaluate({"a": table.assign(far=rates[0]), "b": second}, **options)
        table = table.assign(far_a=rates[0], far_b=rates[1])
        if self.kind == "target":
            table["sampling_pdf"] = self.density(table["distance"])
            options["population"] = lambda _: 1.0
        if self.kind == "draws":  # as the LVK's: no row for a hopeless draw, and a year of time
            table["weights"] = 4 * np.pi * table["distance"] ** 2 / self.density(table["distance"])
            table = table[8 * max(self.reach) / table["distance"] > 1.5]
            table.attrs = {"total_generated": self.injections, "analysis_time_s": 365.25 * DAY}
            table.attrs["N_exp/R(z=0)"] = 1e-9
        return harness.evaluate(table, **options)


REPEATED = {
    "rates": Mock(),
    "rates, weighted": Mock(distribution="uniform", masses=True, knows_furthest=True),
    "rates, not paired": Mock(kind="apart", distribution="log"),
    "rates, as the LVK's": Mock(kind="draws", distribution="uniform", furthest=1000.0),
    "rates, reweighted": Mock(kind="target", distribution="distancesquared"),
    "events": Mock(kind="events"),
    "events, short background": Mock(
        kind="events", injections=50_000, live_time=30 * DAY, glitchy=0.5
    ),
    "events, own noises": Mock(kind="events", injections=50_000, correlation=0.0),
    "events, alike": Mock(kind="events", injections=50_000, correlation=0.99, tails=(0.4, 0.4)),
    "events, in bursts": Mock(kind="events", injections=50_000, live_time=300 * DAY, burst=10),
    "events, at a cliff": Mock(kind="events", injections=50_000, cliff=(0.9, 1.0)),
    "events, a range": Mock(
        kind="events", masses=True, knows_furthest=True, false_alarm=("1/day", "5/day")
    ),
    "events, scale unknown": Mock(kind="events", masses=True),
}


def random_mock(seed):
    dice = Dice(seed, ".")
    kind, reach = (
        dice.pick("events", "events", "events", "rates", "apart", "draws", "target"),
        dice.size(40, 200),
    )
    live_time = dice.size(25, 1000) * DAY
    return Mock(
        kind=kind,
        injections=dice.count(500, 50_000),
        distribution=dice.pick(*POWERS),
        nearest=dice.size(0.003, 0.1),
        masses=dice.chance(0.5),
        knows_furthest=dice.chance(0.5),
        reach=(reach, reach * dice.size(0.8, 1.25)),
        correlation=dice.pick(0.0, 1 - dice.size(1e-3, 1)),
        live_time=live_time,
        tails=(dice.size(0.1, 1), dice.size(0.1, 1)),
        glitchy=dice.pick(0.0, dice.size(0.1, 0.7)),
        cliff=(dice.size(0.5, 2), dice.size(0.2, 3) * (kind == "events") * dice.chance(0.3)),
        burst=dice.pick(1, 1, dice.count(2, 20)),
        false_alarm=("1/day", dice.pick("1/day", "5/day")),
    )


def examine(mock, seed):
    """A row for each volume at a named rate, and one for the ratio over its whole range."""
    result = mock.evaluate(np.random.default_rng(seed))
    rows = result.volume[result.volume["false_alarm_rate"] < 0.6 * mock.loudest_rate]
    found = []
    for k, name in enumerate("ab"):
        own = rows[rows["statistic"] == name]
        own = own[np.isin(own["false_alarm"], [*result.manifest["points"][0]["rates"].values()])]
        truth = mock.volume(k, own["false_alarm_rate"])
        asked = np.isclose(own["false_alarm_rate"], 1 / DAY, rtol=1e-6)
        found.append(
            _misses(np.where(asked, "volume", "volume at other rates"), truth, own, "volume")
        )
    if len(gaps := result.gaps):
        rates = -np.log1p(-gaps["false_alarm"])
        ratio = _misses("ratio", mock.volume(0, rates) / mock.volume(1, rates) - 1, gaps, "gap")
        found.append(ratio[:1].assign(holds=ratio["holds"].all(), off=ratio["off"].max()))
    return pd.concat(found).assign(kind=mock.kind, seed=seed)


def _misses(measure, truth, rows, column):
    value, low, high = (rows[column + end].to_numpy() for end in ("", "_low", "_high"))
    off = abs(value - truth) / ((high - low) / 2)
    return pd.DataFrame({"measure": measure, "holds": (low <= truth) & (truth <= high), "off": off})


def repeats(mock, count, seed=1, jobs=1):
    seeds = range(1000 * seed, 1000 * seed + count)
    return pd.concat(joblib.Parallel(jobs)(joblib.delayed(examine)(mock, k) for k in seeds))


def _examine_or_refused(seed):
    try:
        return examine(random_mock(seed), seed)
    except harness.InputError:  # a search that finds next to nothing does not match its injections
        return pd.DataFrame({"measure": ["refused"], "kind": "events", "seed": seed})


def random_settings(count, seed=1, jobs=1):
    seeds = range(10_000 * seed, 10_000 * seed + count)
    return pd.concat(joblib.Parallel(jobs)(map(joblib.delayed(_examine_or_refused), seeds)))


def summary(rows, by):
    groups = rows.astype({"holds": float}).groupby(by)
    return groups.agg(count=("seed", "size"), coverage=("holds", "mean"), furthest=("off", "max"))


def report(settings, seed):
    """Print the coverage in 500 repeats of each fixed case, and in random ones. True if sound."""
    parts = [repeats(mock, 500, seed, -1).assign(case=name) for name, mock in REPEATED.items()]
    tables = [
        summary(pd.concat(parts), ["measure", "case"]),
        summary(random_settings(settings, seed, -1), ["measure", "kind"]),
    ]
    for table in tables:
        print(table.to_string(float_format="{:.3f}".format), end="\n\n")
    # A coverage fails if so low a count would come less than once in a thousand times at 95%.
    counts = pd.concat(tables).dropna()
    chances = stats.binom.cdf(counts["coverage"] * counts["count"], counts["count"], 0.95)
    return bool((chances > 1e-3).all())
