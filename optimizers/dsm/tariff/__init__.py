"""A tariff whose price levels follow the hot spot (Pradhan et al.)."""
