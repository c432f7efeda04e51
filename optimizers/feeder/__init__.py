"""A balanced feeder with its power flow, and its day-ahead operation under uncertainty (Gupta et al.)."""
