"""A waveform's likelihood ratio, and its integrals over the strength, the phase and the bank."""
