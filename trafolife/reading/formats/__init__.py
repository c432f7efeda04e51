"""Stage 1: bytes become tables of cells that are not yet understood."""
