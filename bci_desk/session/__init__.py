"""Child processes, the calibration wizard and the online loop. Nothing here needs a window."""
