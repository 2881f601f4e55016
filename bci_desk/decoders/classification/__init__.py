"""Decoders that predict a class, such as an error."""
