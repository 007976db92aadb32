"""Importance sampling of a network's noise."""
