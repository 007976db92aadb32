"""Time slides are counted once a stream's triggers are all stored, and are stored with them."""

from dataclasses import replace

import numpy as np

from harness.engine.streams import Stream
from harness.tallies.store import Store
from harness.tallies.tally import GROUPS
from harness.waiting import activity


@activity("counting the time slides")
def count_slides(noise: Stream, trials: int, store: Store) -> None:
    """Count the time slides of the largest snapshot within `trials`, unless that is done."""
    tally = store.latest(noise.key, trials) if noise.keeps_triggers else None
    thresholds = store.thresholds(noise.key) if tally else None
    if not (tally and thresholds and tally.triggers) or tally.slides or tally.trials < 2:
        return
    experiment, slides = noise.experiment, {}
    recording = experiment.recording
    groups = recording.groups(tally.trials) if recording else np.arange(tally.trials) % GROUPS
    for k, entry in enumerate(noise.setup.entries):
        if entry.is_coincident:
            slides[k] = experiment.count_slides(k, tally.triggers[k], groups, thresholds.values[k])
    if slides:
        store.save(noise.key, replace(tally, slides=slides))
