"""People's trials, read from study folders, recordings and trial tables."""
