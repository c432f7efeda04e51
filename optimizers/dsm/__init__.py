"""Demand-side management: control of homes, tariffs and markets."""
