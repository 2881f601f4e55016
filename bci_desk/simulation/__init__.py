"""A simulated participant and amplifier. Scores on them show that the plumbing works, no more."""
