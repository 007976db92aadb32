"""Curves with no Monte Carlo: closed forms, and inverted characteristic functions."""
