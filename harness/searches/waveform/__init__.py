"""The search for a known waveform in one detector. Start with `search`."""
