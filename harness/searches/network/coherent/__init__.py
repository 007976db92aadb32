"""The Bayes factor of all the detectors' data together, and its locally optimal form."""
