"""The Bayes factor of a signal in Gaussian noise that has glitches. `bayes.py` gives the plan."""
