"""The tasks a participant sees, and the only code that imports PsychoPy."""
