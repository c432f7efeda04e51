"""A market's days under each strategy, step by step."""

import numpy as np

from optimizers.dsm.market.clearing import clear
from optimizers.dsm.market.homes import WAITING, Homes, Progress, nothing_done
from optimizers.dsm.market.market import Market
from optimizers.dsm.market.planning import answer
from optimizers.dsm.market.price_forecast import PriceForecast, loads_kva
from optimizers.feeder.flow import NotConvergedError
from optimizers.feeder.network import Complexes
from synth.arrays import Floats, Ints
from synth.generators import clock_h

STRATEGIES = ("flat", "time_of_use", "real_time", "real_time_v2g", "real_time_ageing")
REVISION_H = 1.0


def trade(market: Market, strategy: str, seed: int) -> tuple[Progress, Floats]:
    """Return what the homes do under a strategy, and the price that they saw in each step."""
    if strategy.startswith("real_time"):
        return _RealTime(market, strategy, seed).run()
    homes, done = market.homes, nothing_done(market.homes)
    price = market.time_of_use.per_mwh(clock_h(market.bench.time))
    if strategy == "flat":
        price = np.full(len(price), price.mean())
    for now in range(len(price)):
        who = _deciding(homes, now, done)
        answer(homes, who, now, np.full(len(who), price[now]), price, False, np.inf, done, True)
    return done, price


def _deciding(homes: Homes, now: int, done: Progress) -> Ints:
    """Return the homes with a waiting appliance or a vehicle at the charger."""
    jobs, stays = homes.jobs, homes.stays
    deciding = np.zeros(len(homes.bus), dtype=bool)
    deciding[jobs.home[(jobs.ready <= now) & (done.start == WAITING)]] = True
    deciding[stays.home[(stays.arrival <= now) & (now < stays.departure)]] = True
    return np.flatnonzero(deciding)


class _RealTime:
    def __init__(self, market: Market, strategy: str, seed: int) -> None:
        self._market, self._rng, self._done = market, np.random.default_rng(seed), nothing_done(market.homes)
        self._wear_per_mwh = market.wear_per_mwh if strategy == "real_time_v2g" else np.inf
        self._grid_side = PriceForecast(market, self._done, self._wear_per_mwh, self._rng)
        if strategy == "real_time_ageing":
            self._grid_side.add_ageing()

    def run(self) -> tuple[Progress, Floats]:
        homes, prices = self._market.homes, []
        for now in range(homes.load_kw.shape[1]):
            if now and now % round(REVISION_H / homes.step_h) == 0:
                self._grid_side.revise(now)
            prices.append(self._step(now))
        return self._done, np.array(prices)

    def _step(self, now: int) -> float:
        market, homes, done, grid_side = self._market, self._market.homes, self._done, self._grid_side
        who, forecast = _deciding(homes, now, done), grid_side.forecast_per_mwh()

        def ask(some: Ints, price: Floats | float, *, carry_out: bool = False) -> Floats:
            prices = np.full(len(some), price)
            return answer(homes, who[some], now, prices, forecast, True, self._wear_per_mwh, done, carry_out)

        def flowing_kva(answers_kw: Floats) -> Complexes:
            flexible_kw = np.array([done.appliance_kw[:, now], done.vehicle_kw[:, now]])
            flexible_kw[:, who] = answers_kw
            return loads_kva(market.flows(homes.load_kw[:, now] + flexible_kw[0], flexible_kw[1], now))

        def supply_price(answers_kw: Floats) -> float:
            try:
                return float(grid_side.per_mwh(now, flowing_kva(answers_kw)))
            except NotConvergedError:
                return np.inf

        for ageing in grid_side.ageing.values():
            ageing.begin(now)
        price, offered = clear(len(who), ask, supply_price, forecast[now], self._rng)
        taken_kw = ask(np.arange(len(who)), offered, carry_out=True)
        if grid_side.ageing:
            currents_kva = np.abs(flowing_kva(taken_kw))[1:]
            for unit, ageing in grid_side.ageing.items():
                ageing.finish(now, float(currents_kva[unit]))
        return price
