"""Deep tails that are found by following a statistic's own scores."""
