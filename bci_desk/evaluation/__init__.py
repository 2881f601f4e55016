"""Scoring methods on people whom they have never seen."""
