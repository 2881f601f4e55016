"""The sections of a study's group report. See docs/group-report.md."""
