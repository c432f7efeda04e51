"""One file for each kind of asset; `base` holds what they all provide."""
