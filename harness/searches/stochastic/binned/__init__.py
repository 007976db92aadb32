"""The search for a background by frequency-domain cross-correlation. Start with `search`."""
