"""A transactive market: homes on a feeder answer a price that their own demand sets (Astero et al.)."""
