"""The desk's child processes, and the pipes to them."""
