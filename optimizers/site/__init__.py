"""Everything behind one transformer, and its cheapest plan."""
