"""Thermal models: load and ambient in, hot spot out."""
