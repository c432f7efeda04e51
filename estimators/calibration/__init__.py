"""Fitting a standard's thermal parameters to measured temperatures. docs/calibrate.md gives the method."""
