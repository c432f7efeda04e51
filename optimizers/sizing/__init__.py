"""The smallest battery that protects a transformer (Pradhan et al.)."""
