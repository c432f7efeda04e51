"""The job `forecast`, with its inputs, its backtest and its result."""
