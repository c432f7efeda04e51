"""The `[uncertainty]` table."""

from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, model_validator

from synth.schema import Schema

MAX_SWAPS_DEVIATION = 100
PAIRS = (
    ("price_deviation_pct", "price_budget_h"),
    ("solar_deviation_pct", "solar_budget_h"),
    ("load_deviation_pct", "load_budget_h"),
    ("swaps_deviation", "swaps_budget_h"),
)


class Uncertainty(Schema):
    """Each series may stray either way by up to its deviation, in steps that add up to at most its budget."""

    price_deviation_pct: NonNegativeFloat = 0.0
    price_budget_h: NonNegativeFloat = 0.0
    solar_deviation_pct: Annotated[float, Field(ge=0, le=100)] = 0.0
    solar_budget_h: NonNegativeFloat = 0.0
    load_deviation_pct: Annotated[float, Field(ge=0, le=100)] = 0.0
    load_budget_h: NonNegativeFloat = 0.0
    swaps_deviation: Annotated[int, Field(ge=0, le=MAX_SWAPS_DEVIATION)] = 0
    swaps_budget_h: NonNegativeFloat = 0.0
    swaps_constant_total: bool = False
    """Whether cars only come at other times, so that each day has as many swaps as forecast."""

    @model_validator(mode="after")
    def _comes_in_pairs(self) -> Self:
        for pair in PAIRS:
            for given, other in (pair, pair[::-1]):
                if getattr(self, given) and other not in self.model_fields_set:
                    raise ValueError(f"{given} needs {other}. Add it")
        if self.swaps_constant_total and "swaps_deviation" not in self.model_fields_set:
            raise ValueError("swaps_constant_total needs swaps_deviation. Add it")
        return self
