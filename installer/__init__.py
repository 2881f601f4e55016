"""Building the self-contained application and its installers."""
