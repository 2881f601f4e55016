"""Decoders that predict a rating from 0 to 1."""
