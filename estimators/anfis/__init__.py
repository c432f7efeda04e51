"""The adaptive neuro-fuzzy inference system (ANFIS): the regressor, its inference and its training."""
