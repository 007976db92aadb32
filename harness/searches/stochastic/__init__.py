"""The searches for a stochastic background in two detectors, and what they share."""
