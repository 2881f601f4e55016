"""BCI Desk: from cap on to live, trial-by-trial predictions from EEG."""

__version__ = "0.1.0"
