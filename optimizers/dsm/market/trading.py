"""A market's days under each strategy, step by step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from optimizers.dsm.market.clearing import clear
from optimizers.dsm.market.homes import WAITING, Homes, Progress, nothing_done
from optimizers.dsm.market.planning import answer, plan_whole
from optimizers.dsm.market.prices import AgeingPrice, Supply, TimeOfUse
from optimizers.dsm.outcome import Bench
from optimizers.feeder.flow import Flows, NotConvergedError, PowerFlow
from optimizers.feeder.limits import Limits
from optimizers.feeder.network import Complexes
from synth.arrays import Floats, Ints
from synth.generators import clock_h

STRATEGIES = ("flat", "time_of_use", "real_time", "real_time_v2g", "real_time_ageing")
FORECAST_GROUPS = 400  # so few homes move at once that they make no peak of their own
FORECAST_SWEEPS = 3
AGEING_SWEEPS = 4


@dataclass(frozen=True)
class Market:
    bench: Bench
    flow: PowerFlow
    homes: Homes
    appliances: tuple[str, ...]
    """The name of each kind."""
    supply: Supply
    time_of_use: TimeOfUse
    limits: Limits
    wear_per_mwh: float

    @cached_property
    def _at_bus(self) -> csr_array:
        bus = self.homes.bus
        return csr_array((np.ones(len(bus)), (bus, np.arange(len(bus)))), (len(self.flow.network.buses), len(bus)))

    def bus_kva(self, firm_kw: Floats, vehicle_kw: Floats) -> Complexes:
        """Return the buses' loads, `(..., buses)`, from the homes', `(homes, ...)`."""
        return ((self._at_bus @ firm_kw) * (1 + 1j * self.homes.kvar_per_kw) + self._at_bus @ vehicle_kw).T

    def flows(self, load_kw: Floats, done: Progress) -> Flows:
        return self.flow.solve(self.bus_kva(load_kw + done.appliance_kw, done.vehicle_kw))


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
        self._market, self._rng = market, np.random.default_rng(seed)
        self._wear_per_mwh = market.wear_per_mwh if strategy == "real_time_v2g" else np.inf
        self._ageing: AgeingPrice | None = None
        self._forecast = self._day_ahead(with_ageing=strategy == "real_time_ageing")
        self._done = nothing_done(market.homes)

    def run(self) -> tuple[Progress, Floats]:
        prices = [self._step(now) for now in range(len(self._forecast))]
        return self._done, np.array(prices)

    def _step(self, now: int) -> float:
        market, homes, done = self._market, self._market.homes, self._done
        who = _deciding(homes, now, done)

        def ask(some: Ints, price: Floats | float, *, carry_out: bool = False) -> Floats:
            prices = np.full(len(some), price)
            return answer(homes, who[some], now, prices, self._forecast, True, self._wear_per_mwh, done, carry_out)

        def grid_kva(answers_kw: Floats) -> Complexes:
            flexible_kw = np.array([done.appliance_kw[:, now], done.vehicle_kw[:, now]])
            flexible_kw[:, who] = answers_kw
            return market.flow.solve(market.bus_kva(homes.load_kw[:, now] + flexible_kw[0], flexible_kw[1])).grid_kva

        def supply_price(answers_kw: Floats) -> float:
            try:
                return float(self._price(now, grid_kva(answers_kw)))
            except NotConvergedError:
                return np.inf

        if self._ageing:
            self._ageing.begin(now)
        price, offered = clear(len(who), ask, supply_price, self._forecast[now], self._rng)
        taken_kva = grid_kva(ask(np.arange(len(who)), offered, carry_out=True))
        if self._ageing:
            self._ageing.finish(now, float(np.abs(taken_kva)))
        return price

    def _price(self, steps: Ints | int, grid_kva: Complexes) -> Floats:
        price = self._market.supply.per_mwh(grid_kva.real)
        return price + self._ageing.per_mwh(steps, grid_kva) if self._ageing else price

    def _day_ahead(self, *, with_ageing: bool) -> Floats:
        """Return the common price forecast, which the paper takes as given: the prices at which plans settle."""
        market, homes = self._market, self._market.homes
        plans = nothing_done(homes)
        grid_kva = market.flows(homes.forecast_kw, plans).grid_kva
        for _ in range(FORECAST_SWEEPS):
            grid_kva = self._sweep(plans, grid_kva)
        expected_kva = np.abs(grid_kva)
        for _ in range(AGEING_SWEEPS * with_ageing):
            self._ageing = AgeingPrice(market.bench, expected_kva, market.flow.network.source_pu)
            grid_kva = self._sweep(plans, grid_kva)
            expected_kva = (expected_kva + np.abs(grid_kva)) / 2  # oil couples the steps, so full moves would swing
        return self._price(np.arange(len(grid_kva)), grid_kva)

    def _sweep(self, plans: Progress, grid_kva: Complexes) -> Complexes:
        """Let the homes plan again, a few at a time, at the prices that all the others' plans make."""
        market, homes = self._market, self._market.homes
        steps = np.arange(len(grid_kva))
        flexible = self._rng.permutation(np.union1d(homes.jobs.home, homes.stays.home))

        def planned_kva(group: Ints) -> Complexes:
            appliance_kva = plans.appliance_kw[group].sum(axis=0) * (1 + 1j * homes.kvar_per_kw)
            return appliance_kva + plans.vehicle_kw[group].sum(axis=0)

        for group in np.array_split(flexible, max(1, min(FORECAST_GROUPS, len(flexible)))):
            others_kva = grid_kva - planned_kva(group)
            plan_whole(homes, group, self._price(steps, others_kva), self._wear_per_mwh, plans)
            grid_kva = others_kva + planned_kva(group)
        return market.flows(homes.forecast_kw, plans).grid_kva
