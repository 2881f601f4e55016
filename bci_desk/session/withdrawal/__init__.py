"""Removing all of one participant from a study: docs/exclusion.md."""
