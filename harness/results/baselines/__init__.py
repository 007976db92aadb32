"""A result judged against a stored baseline."""
