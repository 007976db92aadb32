"""From experiments to tallies: seeds, batches and workers."""
