"""The three version numbers: of the package, of its numbers and of its files."""

__version__ = "0.1.0"

NUMERICS = 4
"""Part of the identity of stored trials. Raise it when a change moves any trial's score."""

FORMAT = 2
"""The layout of a result folder. Raise it, with a migration, when the layout changes."""
