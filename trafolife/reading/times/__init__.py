"""Stage 2: the columns that tell the time become instants, in order and in a zone."""
