"""Importance sampling of the noise that makes false alarms in a search for a waveform."""
