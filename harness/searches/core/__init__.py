"""The interfaces that every kind of search implements, and the mathematics that they share."""
