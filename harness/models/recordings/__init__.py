"""Noise recorded by a detector: from files of strain to whitened trials."""
