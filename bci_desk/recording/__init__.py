"""Recordings on disk: the XDF writer, readers for files from elsewhere, the study folder."""
