"""Decisions about a lab's own pictures."""
