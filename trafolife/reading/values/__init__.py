"""Stage 4: channels become clean signals in base units."""
