"""From experiments to tallies: seeds, batches, workers and the store."""
