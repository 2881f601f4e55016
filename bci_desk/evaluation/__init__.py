"""The calibrate-then-predict loop, its scores, and reports."""
