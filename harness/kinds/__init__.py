"""The kinds of search."""
