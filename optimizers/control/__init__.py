"""Model predictive control of a site that does not know the future.

`controller` is the loop. In each step it accounts for the last one (`ledger`, `history`, `cars`), looks a day ahead
(`window`, `foresight`), plans (`planner`, `charging`, `thermal`), and keeps the first step as set points (`orders`).
`load_manager` is what the site does with them within the step. `simulation` plays a recorded series against it all,
and `comparison` sets the outcome beside its baselines.
"""
