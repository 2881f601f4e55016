"""The live traces."""
