"""The designs of the papers' studies."""
