"""Deep tails for a statistic of which nothing is known but its scores."""
