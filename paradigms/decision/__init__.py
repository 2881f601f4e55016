"""What the two-choice tasks share: the trial, the slider and the feedback."""
