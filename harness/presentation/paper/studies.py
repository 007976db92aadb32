"""The runs behind the paper's figures: bundled scenarios, and sweeps made from them."""

from typing import Any, NamedTuple


class Study(NamedTuple):
    scenario: str
    changes: dict[str, Any]


CASES = (
    "gaussian", "unknown-variance", "heavy-tails", "coloured-noise", "template-bank",
    "stochastic-known", "stochastic-unknown", "stochastic-tails", "deep-tail", "short-burst",
    "huber", "student-t", "separated-detectors", "popcorn",
)  # fmt: skip

VOLUMES = ("sensitive-volume", "inspiral-search", "lasting-outliers", "glitches")

CLIP_LEVELS = (0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 5.0, 7.0)


def _map(scenario: str, cheap: list[str], sweep: dict[str, Any], **more: Any) -> Study:
    """Each cheap statistic against the Bayes factor, over a grid of two settings."""
    alarms = more.pop("false_alarm", [0.01, 0.1])
    checks = [{"statistics": [name, "bayes_factor"], "false_alarm": alarms} for name in cheap]
    changes = {"statistics": [*cheap, "bayes_factor"], "sweep": sweep, "check": checks}
    return Study(scenario, {**changes, "trials": 200_000, **more})


_ROBUST = ["locally_optimal", "clipped"]
_LENGTHS = [16, 64, 256]
_ONE_A_DAY = {"measure": "volume", "tolerance": 0.05, "false_alarm": ["1/day", "1/day"]}

MAPS = {
    "validity-template-length": _map(
        "heavy-tails", _ROBUST, {"samples": [8, 16, 32, 64, 256, 1024], "snr": [2, 3, 4, 5]}
    ),
    "validity-deep-tail": _map(
        "deep-tail",
        ["locally_optimal", "truncated"],
        {"samples": [32, 64, 128, 256], "snr": [7, 8]},
        false_alarm=[1e-9, 1e-9],
        min_false_alarm=1e-9,
        trials=100_000,
    ),
    "validity-tail-probability": _map(
        "heavy-tails",
        _ROBUST,
        {"noise.tail_probability": [0.001, 0.01, 0.05, 0.2, 0.4], "samples": _LENGTHS},
    ),
    "validity-sharp-peak": _map(
        "heavy-tails",
        ["locally_optimal"],
        {
            "noise": [{"model": "laplace"}, {"model": "student_t", "dof": 1}],
            "samples": [256, 1024, 4096],
        },
        false_alarm=[1e-3, 0.1],
    ),
    "validity-weak-signals": _map(
        "heavy-tails",
        _ROBUST,
        {"snr": [0.5, 1, 1.5, 2], "samples": _LENGTHS},
        false_alarm=[0.01, 0.5],
    ),
    "validity-narrow-prior": _map(
        "heavy-tails", _ROBUST, {"prior.scale": [0.1, 0.5, 2, 5, 20], "samples": _LENGTHS}
    ),
    "validity-unknown-variance": _map(
        "unknown-variance",
        ["matched_filter"],
        {"samples": [4, 8, 16, 64, 256], "prior.scale": [0.5, 2, 5, 50]},
    ),
    "validity-background": _map(
        "stochastic-unknown",
        ["cross_correlation"],
        {"samples": [64, 256, 4096, 1_000_000], "snr": [2, 3, 5]},
        trials=100_000,
    ),
    "validity-background-tails": _map(
        "stochastic-tails",
        ["locally_optimal"],
        {"samples": [16, 64, 256, 1024], "snr": [1, 2, 4]},
        assume={"known": True},
        trials=100_000,
    ),
    "validity-separated": _map(
        "separated-detectors",
        ["cross_correlation"],
        {
            "segments": [16, 64, 256, 4096, 126_000_000],
            "signal.detectors": [["H1", "L1"], ["H1", "V1"], ["L1", "K1"]],
        },
        trials=30_000,
        **{"noise.tail_probability": 0},
    ),
    "validity-separated-tails": _map(
        "separated-detectors",
        ["generalized_cross_correlation", "truncated", "clipped"],
        {"segments": [16, 64, 256], "noise.tail_probability": [0.001, 0.1]},
        trials=15_000,
    ),
    "validity-popcorn": Study(
        "popcorn",
        {
            "statistics": ["cross_correlation", "clipped", "truncated"],
            "snr": 3,
            "sweep": {
                "signal.duty_cycle": [0.001, 0.01, 0.03, 0.1, 0.3, 1],
                "samples": [1024, 16384],
            },
            "check": [
                {"statistics": [name, "cross_correlation"], "false_alarm": [0.01, 0.1]}
                for name in ("clipped", "truncated")
            ],
            "trials": 50_000,
        },
    ),
    "validity-outlier-length": Study(
        "heavy-tails",
        {
            "statistics": {
                "locally_optimal": {},
                "single_outliers": {
                    "model": "locally_optimal",
                    "assume": {"tail_length": 1},
                    "legend": "Locally optimal for lone outliers",
                },
                "truncated": {},
                "clipped": {},
                "bayes_factor": {},
            },
            "sweep": {"noise.tail_length": [1, 4, 16, 64], "samples": [64, 256, 1024]},
            "check": [
                {"statistics": [name, "bayes_factor"], "false_alarm": [0.01, 0.1]}
                for name in ("locally_optimal", "single_outliers", "truncated", "clipped")
            ],
            "trials": 100_000,
        },
    ),
    "validity-glitch-rate": Study(
        "glitches",
        {
            "band": [35, 250],
            "noise.glitches": [{"model": "blip"}],
            "sweep": {
                "bank.chirp_mass": [[10], [20], [30]],
                "noise.glitches.1.rate": ["0.1/hour", "1/hour", "10/hour"],
            },
            "check": [
                {"statistics": [name, "reweighted_snr"], **_ONE_A_DAY}
                for name in ("truncated", "clipped", "gated", "matched_filter")
            ],
            "trials": 25_000,
        },
    ),
}

_CLIPS = {
    f"{model} {level:g}": {"model": model, "level": level}
    for model in ("clipped", "truncated")
    for level in CLIP_LEVELS
}
_NOISES = [
    {"model": "gaussian"},
    {"model": "gaussian_mixture", "tail_probability": 0.01},
    {"model": "gaussian_mixture", "tail_probability": 0.2},
    {"model": "student_t", "dof": 3},
]

TAIL_WEIGHTS = (0, 0.001, 0.01, 0.05, 0.2)
_CHEAP = ("matched_filter", "clipped", "truncated", "locally_optimal")
_ONE_A_YEAR = {"measure": "volume", "tolerance": 0.02, "false_alarm": ["1/year", "1/year"]}

STUDIES = {
    **{name: Study(name, {}) for name in VOLUMES},
    "volume-by-tail-weight": Study(
        "sensitive-volume",
        {
            "sweep": {"noise.tail_probability": TAIL_WEIGHTS},
            "check": [{"statistics": [name, "bayes_factor"], **_ONE_A_YEAR} for name in _CHEAP],
            "population.max": 60,
            "trials": 200_000,
        },
    ),
    **{name: Study(name, {}) for name in CASES},
    "heavy-tails-plain": Study("heavy-tails", {"sampling": "plain", "trials": 20_000, "check": []}),
    "efficiency": Study(
        "heavy-tails",
        {"sweep": {"snr": {"start": 1, "stop": 9, "count": 17}}, "check": [], "trials": 100_000},
    ),
    "clip-level": Study(
        "heavy-tails",
        {
            "statistics": {**_CLIPS, "locally_optimal": {}},
            "sweep": {"noise": _NOISES},
            "trials": 200_000,
            "check": [
                {"statistics": [name, "locally_optimal"], "false_alarm": [0.01, 0.01]}
                for name in _CLIPS
            ],
        },
    ),
    "variance-error": Study(
        "stochastic-known",
        {
            "assume": {"sigma": 1.0},
            "sampling": "plain",
            "trials": 400_000,
            "sweep": {"noise.sigma": [1 + k * 1e-5 for k in range(9)]},
            "check": [],
        },
    ),
    **MAPS,
}
