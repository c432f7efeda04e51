"""Stage 3: the other columns become channels, each with a role and a unit."""
