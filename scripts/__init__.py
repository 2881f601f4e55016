"""Programs that rebuild the shipped files."""
