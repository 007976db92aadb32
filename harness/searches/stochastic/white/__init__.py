"""The search for a white background, in the time domain. Start with `search`."""
