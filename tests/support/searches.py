"""Generated results of other searches, written as their own programs write them."""

import h5py
import numpy as np
import pandas as pd

YEAR, DAY = 365.25 * 86400, 86400.0


def write_hdf(path, datasets, **attributes):
    with h5py.File(path, "w") as file:
        for name, values in datasets.items():
            file[name] = np.asarray(values)
        file.attrs.update(attributes)
    return str(path)


def injections(count=2000, seed=1, start=1.2e9):
    """Uniform in the volume of chirp distance, with each one's SNR and a search's rate per year."""
    rng = np.random.default_rng(seed)
    mass1, mass2 = rng.uniform(10, 50, (2, count))
    chirp = (mass1 * mass2) ** 0.6 / (mass1 + mass2) ** 0.2
    drawn = 300 * np.cbrt(rng.random(count))
    snr = 1200 / drawn
    score = snr + rng.standard_normal(count)
    return pd.DataFrame({
        "tc": start + 100 * np.arange(count) + rng.uniform(0, 20, count),
        "mass1": mass1, "mass2": mass2, "chirp_distance": drawn, "snr": snr,
        "distance": drawn * (chirp / (1.4 * 2**-0.2)) ** (5 / 6),
        "far": np.where(score > 6, 1e4 * np.exp(-4 * np.minimum(score - 6, 5)), np.inf),
    })  # fmt: skip


def chirp_masses(table):
    return (table["mass1"] * table["mass2"]) ** 0.6 / (table["mass1"] + table["mass2"]) ** 0.2


def write_hdfinjfind(path, table, vetoed=slice(0)):
    """With the traps of the real ones: vetoed rows among `found`, and IFARs in `fap_exc`."""
    is_found, is_vetoed = np.isfinite(table["far"].to_numpy()), np.zeros(len(table), bool)
    is_vetoed[vetoed] = True
    datasets = {f"injections/{k}": table[k] for k in table if k not in ("far", "snr")}
    datasets |= {f"injections/optimal_snr_{k}": table["snr"] / np.sqrt(2) for k in ("H1", "L1")}
    for group, rows in (("found", is_found), ("found_after_vetoes", is_found & ~is_vetoed)):
        datasets[f"{group}/injection_index"] = np.flatnonzero(rows)
        datasets[f"{group}/ifar_exc"] = datasets[f"{group}/fap_exc"] = 1 / table["far"][rows]
    datasets["missed/all"] = np.flatnonzero(~is_found)
    datasets["missed/after_vetoes"] = np.flatnonzero(~is_found & ~is_vetoed)
    return write_hdf(path, datasets, ifos="H1 L1", foreground_time=1e5)


def event_lists(table, seed=1, noise=3000):
    """A foreground with noise and repeated triggers, and a background with tied scores."""
    rng = np.random.default_rng(seed)
    ends = table["tc"].min() - 50, table["tc"].max() + 50

    def false_alarms():
        scores = np.round(5 + rng.exponential(0.6, noise), 2)
        return pd.DataFrame({"time": rng.uniform(*ends, noise), "stat": scores})

    triggers = [
        pd.DataFrame({
            "time": table["tc"] + rng.normal(0, 0.1, len(table)),
            "stat": np.round(table["snr"] + rng.standard_normal(len(table)), 2),
        })
        for _ in range(2)
    ]  # fmt: skip
    foreground = pd.concat([false_alarms(), *triggers]).query("stat > 5")
    foreground = foreground.assign(var=rng.uniform(0.05, 0.3, len(foreground)))
    return foreground, false_alarms().assign(var=0.2)


def volume_at(result, rate="1/year", search=0):
    return result.summary[f"volume_at_{rate}"][search]
