"""Trials reduced to counts between thresholds, and the store that keeps them."""
