"""The three studies of demand-side management: homes, a tariff and a market."""
