"""What a run leaves: its manifest and its tables, in memory and in a folder."""
