"""How a controller weighs risk against cost."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from synth.schema import Schema

Share = Annotated[float, Field(gt=0, le=1)]


class ControlSettings(Schema):
    """The settings of a `Controller`.

    Parameters
    ----------
    unserved_factor : float
        What a kWh that a car leaves without is worth, as a multiple of the site's mean price. A higher value charges
        cars earlier, at a higher bill.
    swap_factor : float
        The same for each kWh of a battery that is not full when it is asked for.
    peak_days_share : float
        The share of the month's remaining days that would gain from a higher peak. Today bears the demand charge
        divided by that many days.
    load_margin_sd : float
        The plan is made for a load this many standard deviations above the forecast.
    time_limit_s : float
        A plan that takes longer gives way to the simple rule [s].

    Examples
    --------
    >>> from optimizers import ControlSettings
    >>> ControlSettings(load_margin_sd=1.0).time_limit_s
    10.0
    """

    unserved_factor: Annotated[float, Field(ge=1, le=1000)] = 30.0
    swap_factor: Annotated[float, Field(ge=1, le=1000)] = 100.0
    peak_days_share: Share = 0.25
    load_margin_sd: NonNegativeFloat = 0.5
    time_limit_s: PositiveFloat = 10.0
