"""The trial browser of the Review page."""
