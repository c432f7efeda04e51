"""The price at which one step's demand meets supply (algorithms 3 and 4)."""

from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from synth.arrays import Floats, Ints

FIRST_REACH = 0.02  # of the guess
REACH_GROWTH = 3.0
PRICE_TOLERANCE = 1e-4
LEAST_PRICE = 1e-3
MAX_STRIDES = 30  # then no price lowers demand enough, and the step's own power flow says so

Demand = Callable[[Ints, float], Floats]
"""What some customers take at a price, with the customers on the last axis. It never rises with the price."""
SupplyPrice = Callable[[Floats], float]
"""The price at which the grid would serve all the customers' demands; infinite if it cannot."""


def clear(
    customers: int, demand: Demand, supply_price: SupplyPrice, guess: float, rng: np.random.Generator
) -> tuple[float, Floats]:
    """Return the clearing price, and the price that each customer is to answer.

    Customers that switch at the same price make demand jump across the supply curve. As many of them as the curve has
    room for, taken at random, are then offered the price just under the jump.
    """
    (low, at_low), (high, at_high) = _bracket(np.arange(customers), demand, supply_price, guess)
    while True:
        # A customer who answers both ends alike answers every price between them so, and need not be asked again.
        undecided = np.flatnonzero((np.abs(at_low - at_high) > 1e-9).any(axis=0))
        if not len(undecided):
            price = min(max(supply_price(at_high), low), high)
            return price, np.full(customers, price)
        if high - low <= PRICE_TOLERANCE * max(high, LEAST_PRICE):
            break
        middle, at_middle = (low + high) / 2, at_high.copy()
        at_middle[:, undecided] = demand(undecided, middle)
        if supply_price(at_middle) > middle:
            low, at_low = middle, at_middle
        else:
            high, at_high = middle, at_middle

    queue = rng.permutation(undecided)

    def is_too_many(count: int) -> bool:
        trial = at_high.copy()
        trial[:, queue[:count]] = at_low[:, queue[:count]]
        return supply_price(trial) > high

    prices = np.full(customers, high)
    prices[queue[: bisect_left(range(1, len(queue) + 1), True, key=is_too_many)]] = low
    return high, prices


def _bracket(everyone: Ints, demand: Demand, supply_price: SupplyPrice, guess: float) -> list[tuple[float, Floats]]:
    """Return a price that is too low and one that is not, each with its demand, by ever longer strides from `guess`."""
    near = (guess, demand(everyone, guess))
    is_low = supply_price(near[1]) > guess
    stride = FIRST_REACH * max(guess, LEAST_PRICE)
    for _ in range(MAX_STRIDES):
        price = near[0] + stride if is_low else max(near[0] - stride, 0.0)
        far = (price, demand(everyone, price))
        if price == 0 or (supply_price(far[1]) > price) != is_low:
            break
        near, stride = far, stride * REACH_GROWTH
    return [near, far] if is_low else [far, near]
