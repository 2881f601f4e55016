"""What the trial browser shows, without a window."""
