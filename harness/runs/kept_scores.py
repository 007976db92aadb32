"""Every trial's scores, as a CSV file for each point."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness.runs.csv_files import guard
from harness.simulation.files import replacing
from harness.simulation.store import Store


def export_scores(folder: Path, record: dict[str, Any], store: Store) -> None:
    """Write `scores/point-N.csv` a piece at a time, so that its size does not matter."""
    labels = [guard(label) for label in record["settings"]["statistics"]]
    columns = [*labels, "weight"] if record["sampling"] == "importance" else labels
    header = True
    with replacing(folder / "scores" / f"point-{record['point']}.csv") as file:
        for signal, name in enumerate(("noise", "signal")):
            first = 0
            for scores in store.scores(record["streams"][name], record["trials_done"][name]):
                rows = np.vstack([scores, np.ones(scores.shape[1])])[: len(columns)]
                frame = pd.DataFrame(rows.T, columns=columns)
                frame.insert(0, "signal", signal)
                frame.insert(1, "trial", np.arange(first, first + len(frame)))
                frame.to_csv(file, index=False, header=header, lineterminator="\n")
                first, header = first + len(frame), False
