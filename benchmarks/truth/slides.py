"""Do the intervals from time slides hold, among bursts of glitches and with drifting sensitivity?

The triggers come from a model whose truth is known, and go through the package's own counting and
intervals. A trial has one trigger in each detector, at a random time. Its value is the largest of
some Gaussian SNRs or else a glitch's, from a power law. A second statistic cuts glitches down, at a
small cost to signals. A drift changes the noise's level, and so both the triggers and the signals'
SNRs. The truth is that of the stretch as it drifted, with the glitches' long-run rate.
"""

import joblib
import numpy as np
import pandas as pd
from scipy import signal, stats

from benchmarks.truth.dice import Dice
from harness.analysis.slide_curves import SlideCurve
from harness.analysis.verdicts import check_grid, judge
from harness.models.population import Population
from harness.scenario.schema import Check
from harness.searches.network.coincidence import CoincidenceTest
from harness.searches.network.slides import Slides
from harness.tallies.counting import Counter
from harness.tallies.slides import TRIGGER
from harness.tallies.tally import GROUPS
from harness.tallies.thresholds import Thresholds

KINDS = ("steady", "bursts", "drift", "bursts and drift")
SAMPLES, WINDOW, POPULATION = 1024, 6, Population(min=4, max=100)
ANGLES = np.linspace(0.4, 1.17, 7)
"""A source's SNRs are the network's times the cosine and the sine of one of these."""
EDGES = np.exp(np.r_[np.linspace(0.5, 3, 1000), np.linspace(3.005, 7, 500)])


class Model:
    def __init__(self, kind, dice):
        self.rng, self.trials = dice.rng, dice.count(1500, 40_000)
        self.threshold, self.looks = dice.rng.uniform(3.5, 4.6), dice.size(100, 3000)
        self.glitch_chance = 0.0 if kind == "steady" and dice.chance(0.2) else dice.size(3e-4, 0.03)
        self.burst = dice.count(3, 20) if "bursts" in kind else 1
        self.slope, self.cut, self.loss = (
            dice.size(1, 4),
            dice.size(0.1, 0.8),
            dice.size(0.005, 0.1),
        )
        self.levels = np.ones((2, self.trials))
        if "drift" in kind:
            memory = np.exp(-1 / (self.trials * dice.size(0.005, 0.5)))
            steps = self.rng.standard_normal((2, self.trials)) * np.sqrt(1 - memory**2)
            start = self.rng.standard_normal((2, 1))
            wander = signal.lfilter([1], [1, -memory], steps, zi=start)[0]
            self.levels = np.exp(dice.size(0.005, 0.04) * wander)

    def glitch_value(self, snr, statistic):
        return 5 * (snr / 5) ** (self.cut if statistic else 1)

    def _glitchy(self):
        """Each burst has a fixed number of glitches, in the trials that follow its start."""
        starts = self.rng.integers(
            self.trials, size=self.rng.poisson(self.trials * self.glitch_chance / self.burst)
        )
        return np.unique((starts[:, None] + 2 * np.arange(self.burst)) % self.trials)

    def triggers(self):
        """Each statistic's, in both detectors."""
        found = [[], []]
        for detector, levels in enumerate(self.levels):
            quiet = levels * np.sqrt(
                2 * np.log(self.looks / self.rng.exponential(size=self.trials)).clip(0)
            )
            glitchy = self._glitchy()
            snrs = 5 * self.rng.random(glitchy.size) ** (-1 / self.slope)
            own = np.zeros(self.trials, TRIGGER)
            own["trial"], own["detector"] = np.arange(self.trials), detector
            own["time"] = self.rng.integers(SAMPLES, size=self.trials)
            for statistic, kept in enumerate(found):
                own["value"] = quiet
                own["value"][glitchy] = self.glitch_value(snrs, statistic)
                kept.append(own[own["value"] >= self.threshold])
        return [np.concatenate(each) for each in found]

    def _signal_means(self, snrs, angles, levels, statistic):
        shares = np.array([np.cos(angles), np.sin(angles)])
        return snrs * shares * levels**-4 * (1 - self.loss * statistic)

    def signal_scores(self):
        """(statistics, trials) scores, and the injections' bins of SNR."""
        snrs, angles = POPULATION.draw(self.rng, self.trials), self.rng.choice(ANGLES, self.trials)
        noise = self.rng.standard_normal((2, self.trials))
        values = np.array(
            [self._signal_means(snrs, angles, self.levels, k) + noise for k in range(2)]
        )
        scores = np.where(
            values.min(axis=1) >= self.threshold, np.hypot(*values.swapaxes(0, 1)), -np.inf
        )
        return scores, POPULATION.bins(snrs)

    def _over(self, survivals, thresholds):
        """P(both pass, and their quadrature sum exceeds each threshold). `survivals` has each
        detector's (cases, EDGES) survival function, and the result is (cases, thresholds)."""
        edges = np.r_[self.threshold, EDGES[self.threshold < EDGES]]
        first = np.array([np.interp(edges, EDGES, row) for row in survivals[0]])
        masses, middles = -np.diff(first, append=0), np.append(np.sqrt(edges[1:] * edges[:-1]), 1e9)
        needed = np.sqrt(np.maximum(thresholds[:, None] ** 2 - middles**2, self.threshold**2))
        logs = np.log(survivals[1].clip(1e-300))
        return np.array(
            [
                np.exp(np.interp(needed, EDGES, row)) @ own
                for row, own in zip(logs, masses, strict=True)
            ]
        )

    def true_false_alarm(self, thresholds, statistic):
        chance, survivals = -np.expm1(-self.glitch_chance), []
        snrs = 5 * (EDGES / 5) ** (1 / self.cut if statistic else 1)
        for levels in self.levels:
            usual = np.quantile(levels, (np.arange(200) + 0.5) / 200)[:, None]
            quiet = -np.expm1(-self.looks * np.exp(-((EDGES / usual) ** 2) / 2)).mean(axis=0)
            survivals.append(
                ((1 - chance) * quiet + chance * np.minimum(snrs / 5, 1e30).clip(1) ** -self.slope)[
                    None
                ]
            )
        return (2 * WINDOW + 1) / SAMPLES * self._over(survivals, thresholds)[0]

    def true_volume(self, alarms, statistic):
        grid = np.geomspace(np.sqrt(2) * self.threshold, 500, 1500)
        rates = np.log(self.true_false_alarm(grid, statistic).clip(1e-300))
        thresholds = np.interp(-np.log(alarms), -rates, grid)
        # Sources, from a quasi-random set. One detector's noise is integrated exactly.
        snr, angle, when, noise = stats.qmc.Sobol(4, seed=0).random_base2(16).T
        snrs = POPULATION.min * (POPULATION.max / POPULATION.min) ** snr
        levels = self.levels[:, (when * self.trials).astype(int)]
        one, two = self._signal_means(
            snrs, ANGLES[(angle * ANGLES.size).astype(int)], levels, statistic
        )
        one = one + stats.norm.ppf(noise)
        needed = np.sqrt(np.maximum(thresholds[:, None] ** 2 - one**2, self.threshold**2))
        return stats.norm.sf(needed - two) * (one >= self.threshold) @ snrs**-3


def curves_of(model):
    values = np.sqrt(2) * model.threshold * np.exp(np.r_[-1e-6:0.9:0.004, 0.9:5:0.02])
    thresholds = Thresholds(
        values=np.array([values] * 2),
        tied=np.zeros(2, bool),
        false_alarms=np.ones((2, values.size)),
    )
    groups, (scores, bins) = np.arange(model.trials) * GROUPS // model.trials, model.signal_scores()
    counter = Counter(thresholds, weighted=False, bins=POPULATION.weights.size)
    counter.add(0, scores, POPULATION.weights[bins], groups, bins)
    test = CoincidenceTest(
        windows={(0, 1): WINDOW}, period=SAMPLES, waveforms=1, cap=None, consistency={}
    )
    counts = (
        Slides(test, None, each, groups).count(values, SAMPLES, 1) for each in model.triggers()
    )
    tally = counter.tally(np.zeros(3))
    return [
        SlideCurve(thresholds, each, tally, k, 1.0, POPULATION, ("H1", "L1"))
        for k, each in enumerate(counts)
    ]


def examine(seed):
    """A row for each statistic's rates and one for their ratio, each over all that is resolved."""
    kind = KINDS[seed % len(KINDS)]
    model, rows = Model(kind, Dice(seed, "")), []
    curves, alarms = curves_of(model), check_grid(1e-10, 1e-2)

    def add(measure, truth, value, low, high, **more):
        off = np.where(
            truth > value, (truth - value) / (high - value), (value - truth) / (value - low)
        )
        rows.append({"measure": measure, "holds": (off <= 1).all(), "off": off.max(), **more})

    for k, curve in enumerate(curves):
        if (resolved := alarms[curve.resolved(alarms)]).size:
            columns = np.unique(np.maximum(curve.columns(resolved) - 1, 1))
            truth = model.true_false_alarm(curve.threshold_at(columns), k)
            events, poisson = curve.noise.events[columns[-1]], truth[-1] * curve.noise.trials
            add(
                "rate",
                truth,
                *curve.false_alarms(columns),
                poisson=abs(events - poisson) <= 1.96 * events**0.5,
            )
    check = Check(statistics=("0", "1"), measure="volume", false_alarm=(1e-10, 1e-2))
    if (found := judge(check, *curves)).alarms.size:
        truth = np.divide(*(model.true_volume(found.alarms, k) for k in range(2))) - 1
        add("ratio of volumes", truth, *found.gap)
    bursts = model.trials * model.glitch_chance / model.burst
    return pd.DataFrame(rows).assign(kind=kind, seed=seed, bursts=bursts, burst=model.burst)


def study(count, seed, jobs=-1):
    seeds = range(10_000 * seed, 10_000 * seed + count)
    return pd.concat(joblib.Parallel(jobs)(map(joblib.delayed(examine), seeds)), ignore_index=True)


def report(count, seed):
    """Print the coverage in random scenarios. True if it is 93% or more in each kind."""
    rows = study(count, seed)
    table = rows.groupby(["measure", "kind"]).agg(
        scenarios=("seed", "nunique"), coverage=("holds", "mean"), furthest=("off", "max")
    )
    print(table.round(3).to_string())
    print(f"Poisson's interval held {rows['poisson'].dropna().mean():.0%} at the rarest such rate.")
    return bool((table["coverage"] >= 0.93).all())
