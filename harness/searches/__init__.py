"""What a statistic is told of the signal that it looks for, and of the noise."""
