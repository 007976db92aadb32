"""Noise, signal and statistics put together into trials."""
