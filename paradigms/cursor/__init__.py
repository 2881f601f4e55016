"""The cursor task, which evokes error-related potentials."""
