"""Readers of other programs' formats. Each checks a header before MNE, which trusts it."""
