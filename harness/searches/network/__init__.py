"""The search for a waveform in a network of detectors, built on that in one detector."""
