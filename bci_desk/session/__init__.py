"""The desk's state, the wizard and recovery. Nothing here needs a window."""
