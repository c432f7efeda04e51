"""The controller's loop."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from optimizers.control.cars import Cars, Queue
from optimizers.control.clock import Clock
from optimizers.control.foresight import first_history, swaps_ahead, window_of
from optimizers.control.ledger import Ledger
from optimizers.control.messages import Orders, Reading, Session, SetPoints
from optimizers.control.orders import Band, allowed_band, issue, simple_rule
from optimizers.control.outlook import expected_stays, first_step_kw, outlook
from optimizers.control.planner import Expected, Proposal, plan
from optimizers.control.protocols import Estimators
from optimizers.control.review import check_state, fingerprint, silence, without_future
from optimizers.control.settings import ControlSettings
from optimizers.control.thermal import Heat
from optimizers.control.window import Announcements, Blocks
from optimizers.site.assets.ev_fleet import EVFleet
from optimizers.site.site import Site
from optimizers.site.tariff import Billing
from synth.arrays import Floats
from synth.errors import InputError, suggestion
from synth.thermal.clause7 import Clause7
from synth.thermal.protocol import ThermalModel

FORMAT = 1
FIRST_GUESS_PU = 0.8
SHORT_OF_PRICES = "Prices are not known for all of the next day. The latest at each time of day stands in."


class Controller:
    """Runs a site that does not know the future, by model predictive control.

    Tell it what was measured with `observe`, and ask for each step's set points with `decide`. The same calls always
    give the same answers. docs/operate.md has the method.

    Parameters
    ----------
    site : Site
        On even steps. Its rows and finished stays before `start` are history. Of the later rows, only the prices and
        the limits are read, a day ahead. The controller may run on past the last row.
    model : ThermalModel, optional
        What prices the ageing; Clause 7 by default. Its physics holds the limits.
    start : Timestamp, optional
        When the site's initial values hold; by default at its first row.
    estimators : Estimators, optional
        What it learns with.
    settings : ControlSettings, optional
        How it weighs risk against cost.

    Examples
    --------
    >>> import pandas as pd
    >>> from optimizers import Controller, Horizon, Reading, Site, Storage
    >>> from synth import Transformer
    >>> time = pd.date_range("2025-07-15", periods=48, freq="h")
    >>> series = pd.DataFrame({"time": time, "price_per_mwh": 50 + 10 * time.hour, "ambient_c": 20})
    >>> battery = Storage(name="battery", capacity_kwh=20, initial_kwh=0, max_kw=15)
    >>> controller = Controller(Site(Horizon.from_frame(series), Transformer(rated_kva=100, cooling="ONAN"), [battery]))
    >>> controller.decide(time[0]).assets
    {'battery': 15.0}
    >>> controller.observe(Reading(time[0], ambient_c=20, stored_kwh={"battery": 14.0}))
    >>> controller.decide(time[1]).assets
    {'battery': 6.0}
    """

    def __init__(
        self,
        site: Site,
        model: ThermalModel | None = None,
        *,
        start: pd.Timestamp | None = None,
        estimators: Estimators | None = None,
        settings: ControlSettings | None = None,
    ) -> None:
        self.model, self.settings = model or Clause7(site.transformer), settings or ControlSettings()
        self._estimators = estimators = estimators or Estimators()
        self._clock = clock = Clock.of(site.horizon)
        self._start = first = 0 if start is None else clock.step_at(start)
        self._history = first_history(site, clock, estimators, first)
        self._announcements = Announcements(clock, site.horizon, first)
        self._cars = {
            each.name: Cars(each, clock, estimators, first) for each in site.assets if isinstance(each, EVFleet)
        }
        self._measured = [name for name in self._history.names if name in site.horizon.columns]
        self._ledger = Ledger(
            without_future(site, clock, first), self.model, clock, self._history, estimators.oil, first
        )
        self._planned_kw: dict[int, list[float]] = {}
        self._doubts: list[str] = []

    @property
    def site(self) -> Site:
        """The site without its future. Its `start` is the state as the last decision's step began."""
        return self._ledger.site

    @property
    def step(self) -> pd.Timedelta:
        return pd.Timedelta(seconds=self._clock.step_s)

    @property
    def hot_spot_c(self) -> float | None:
        """As the last decision's step began, corrected by the oil sensor. None until a step has passed."""
        return None if self._ledger.hot_spot_c is None else self._ledger.hot_spot_c + self._ledger.bias_k

    @property
    def top_oil_c(self) -> float | None:
        """As `hot_spot_c`. None also where the model has no oil."""
        return None if self._ledger.top_oil_c is None else self._ledger.top_oil_c + self._ledger.bias_k

    @property
    def peaks_kw(self) -> dict[str, float]:
        """This month's highest demand so far, by demand charge."""
        if (tariff := self.site.tariff) is None:
            return {}
        month = self.site.start.months.get(f"{self._clock.start(self._ledger.step):%Y-%m}")
        so_far_kw = month.peaks_kw if month else {} if self.site.start.months else tariff.first_peaks_kw
        return {charge.name: so_far_kw.get(charge.name, 0.0) for charge in tariff.charges.demand}

    def observe(self, reading: Reading) -> None:
        """Take in a finished step. One that comes after the next decision still counts towards the forecasts."""
        self._ledger.observe(reading)

    def decide(
        self, time: pd.Timestamp, sessions: Sequence[Session] = (), prices: pd.Series | None = None
    ) -> SetPoints:
        """Return the set points for the step that holds `time`. A second call for one step replaces the first.

        Parameters
        ----------
        time : Timestamp
            In the step of the last decision, or later.
        sessions : sequence of Session
            Every car that is plugged in, and those that have left since the last call.
        prices : Series, optional
            `price_per_mwh` by time, in place of the series' own. Each holds until the next.
        """
        clock, now, warnings = self._clock, self._clock.step_at(time), list[str]()
        self._catch_up(time, sessions, warnings)
        start, blocks = clock.start(now), Blocks.ahead(clock, now)
        announced, priced = self._announcements.ahead(now, prices)
        if priced < clock.per_day:
            warnings.append(SHORT_OF_PRICES)
        forecast, ambient_c = self._history.forecast(now, warnings), self._history.highest_ambient_c(now)
        window = window_of(self.site, blocks, forecast, announced, self.settings.load_margin_sd, ambient_c)
        step = replace(window, horizon=window.horizon[:1])
        # A sensor that reads cool may have failed, so it never lets the unit run hotter than its model allows.
        heat = Heat(self.model, self._around_kw(now, blocks, window), max(self._ledger.bias_k, 0.0), self._rise_k(step))
        band, queues = allowed_band(step, self.model, heat.bias_k), self._queues(start, warnings)
        billing = Billing(window.horizon, window.tariff, window.start.months, lambda: heat.around_kw)

        gaps, is_blind = silence(self._history, self._measured, now, self._start, clock)
        warnings += gaps
        proposal, cause = None, "Readings are missing or implausible" if is_blind or self._doubts else None
        if cause is None:
            try:
                proposal = self._plan(window, billing, heat, queues)
            except TimeoutError:
                cause = f"The plan took longer than {self.settings.time_limit_s:g} s"
            except Exception as error:  # whatever it is, the site needs an answer
                cause = f"The plan failed ({error})"
        if proposal is None:
            warnings.append(f"{cause}, so a simple rule stands in.")
            band = self._cautious(band, step, is_blind or bool(self._doubts))
            proposal = simple_rule(window, band[1])
        band = band[0], float(np.clip(proposal.peak_kw, *band))
        orders, limits_kw = issue(step, proposal, band, queues)
        self._keep(now, blocks, window, proposal, orders, limits_kw)

        grid_kw = first_step_kw(step, proposal, limits_kw, queues)
        hot_spot_c = step.conditions(self.model.physics).run(np.array([grid_kw / step.rated_kw])).hot_spot_c[0]
        return SetPoints(
            **vars(orders),
            time=start,
            until=step.horizon.end,
            sessions=limits_kw,
            hot_spot_c=float(hot_spot_c) + self._ledger.bias_k,
            fallback=cause is not None,
            warnings=tuple(dict.fromkeys([*self._doubts, *warnings])),
            expected=expected_stays(start, queues, self._cars),
            outlook=partial(outlook, window, billing, proposal, self.model, self._ledger.bias_k),
        )

    def repeat(self, time: pd.Timestamp, sessions: Sequence[Session], then: Mapping[str, Any]) -> None:
        """Pass through an earlier decision again, with the orders that were really given.

        This takes in late readings: `restore` a state from before them, `observe` them, and repeat each decision since.
        `then` is what `state` returned after that decision.
        """
        self._catch_up(time, sessions, [])
        self._announcements.restore(then["announcements"])
        self._ledger.orders, self._planned_kw = Orders.restored(then["ledger"]["orders"]), dict(then["planned_kw"])
        for name, cars in self._cars.items():
            cars.restore_limits(then["cars"][name])

    def _catch_up(self, time: pd.Timestamp, sessions: Sequence[Session], warnings: list[str]) -> None:
        clock, ledger, now = self._clock, self._ledger, self._clock.step_at(time)
        if now < ledger.step:
            raise InputError(f"The controller has reached {clock.start(ledger.step)}, and cannot decide for {time}.")
        by_fleet: dict[str, list[Session]] = {name: [] for name in self._cars}
        for session in sessions:
            name = next(iter(by_fleet)) if session.fleet is None and len(by_fleet) == 1 else str(session.fleet)
            if name not in by_fleet:
                remedy = suggestion(name, by_fleet) if by_fleet else "The site has no [[ev_fleet]]."
                raise InputError(f"Session {session.id!r} names no fleet of the site. {remedy}")
            by_fleet[name].append(session)
        is_new = now > ledger.step
        for name, cars in self._cars.items():
            cars.update(by_fleet[name], clock.seconds(time), clock.step_h * is_new, warnings)
        if is_new:
            was_held = ledger.advance(now, {name: cars.drawn_kwh for name, cars in self._cars.items()}, warnings)
            for cars in self._cars.values():
                cars.close_step(was_throttled=was_held)
        self._doubts, ledger.faults = list(dict.fromkeys([*self._doubts * (not is_new), *ledger.faults])), []
        for cars in self._cars.values():
            cars.turn_day(clock.start(now))

    def _queues(self, now: pd.Timestamp, warnings: list[str]) -> dict[str, Queue]:
        try:
            return {name: cars.queue(now) for name, cars in self._cars.items()}
        except Exception as error:
            warnings.append(f"The estimator of stays failed ({error}), so drivers are taken at their word.")
            return {name: cars.queue(now, trusting=True) for name, cars in self._cars.items()}

    def _plan(self, window: Site, billing: Billing, heat: Heat, queues: Mapping[str, Queue]) -> Proposal:
        arrivals = {name: cars.coming(window.horizon.time[0], 24) for name, cars in self._cars.items()}
        swaps = swaps_ahead(window, self._history, self._estimators, self._ledger.step)
        return plan(window, billing, heat, Expected(queues, arrivals, swaps), self.settings)

    def _cautious(self, band: Band, step: Site, is_blind: bool) -> Band:
        """Narrow a band to the rating, where nothing else guards the transformer or the month's peak."""
        peaks_kw, grid = self.peaks_kw.values(), step.grid
        if is_blind or (grid.max_hot_spot_c is None and grid.max_top_oil_c is None):
            most_kw = step.rated_kw
        else:
            most_kw = max(step.rated_kw, min(peaks_kw, default=np.inf))
        return float(np.clip(-most_kw, *band)), float(np.clip(most_kw, *band))

    def _rise_k(self, step: Site) -> float:
        return (self._ledger.top_oil_c or np.inf) - float(step.horizon.ambient_c[0])

    def _around_kw(self, now: int, blocks: Blocks, window: Site) -> Floats:
        """Return the last step's plan, moved on by a step."""
        if (planned_kw := self._planned_kw.get(now - 1)) is not None:
            return blocks.mean(np.roll(planned_kw, -1))
        fixed_kw = window.horizon.fixed_kw
        return np.where(fixed_kw < 0, fixed_kw, np.maximum(fixed_kw, FIRST_GUESS_PU * window.rated_kw))

    def _keep(
        self, now: int, blocks: Blocks, window: Site, proposal: Proposal, orders: Orders, limits_kw: Mapping[str, float]
    ) -> None:
        self._ledger.orders = orders
        for cars in self._cars.values():
            for name, car in cars.plugged.items():
                car.limit_kw = limits_kw[name]
        grid_kw = window.horizon.fixed_kw + sum(proposal.power_kw.values())
        self._planned_kw = {step: kw for step, kw in self._planned_kw.items() if step == now - 1}
        self._planned_kw[now] = np.repeat(grid_kw, blocks.counts).round(2).tolist()

    def state(self) -> dict[str, Any]:
        """Return all that it has been told and has decided, as JSON values. Its size is bounded."""
        small = {"ledger": self._ledger.state(), "planned_kw": list(self._planned_kw.items()), "doubts": self._doubts}
        return {
            "format": FORMAT,
            "site": fingerprint(self.site, self._clock),
            "start": self._start,
            "history": self._history.state(),
            "announcements": self._announcements.state(),
            "cars": {name: cars.state() for name, cars in self._cars.items()},
            **deepcopy(small),
        }

    def restore(self, state: Mapping[str, Any]) -> Self:
        """Carry on exactly from what `state` returned, at a site with the same steps and assets."""
        with check_state(state, FORMAT, fingerprint(self.site, self._clock)):
            self._ledger.restore(deepcopy(state["ledger"]))
            self._history.restore(state["history"])
            self._announcements.restore(state["announcements"])
            for name, cars in self._cars.items():
                cars.restore(state["cars"][name])
            self._start, self._planned_kw, self._doubts = state["start"], dict(state["planned_kw"]), [*state["doubts"]]
        return self
