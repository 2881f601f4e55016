"""A simulated participant and amplifier. Scores on them show that the parts work, no more."""
