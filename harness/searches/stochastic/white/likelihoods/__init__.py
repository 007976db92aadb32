"""A white background's likelihood ratio, and its integral over the strength."""
