"""Readers of case files: a TOML file and the tables that it names."""
