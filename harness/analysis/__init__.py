"""From tallies to ROC curves, confidence intervals and verdicts. It uses no files and no plots."""
