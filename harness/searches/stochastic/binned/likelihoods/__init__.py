"""A background's likelihood ratio in frequency bins, and its integral over the strength."""
