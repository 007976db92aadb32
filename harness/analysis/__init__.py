"""From tallies to curves, bands and verdicts. No file is touched here, and nothing is drawn."""
