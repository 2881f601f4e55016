"""The papers' neural decoders: the only package that imports PyTorch."""
