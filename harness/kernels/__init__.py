"""Shared numba building blocks: arrays in, arrays out, and no knowledge of any model."""
