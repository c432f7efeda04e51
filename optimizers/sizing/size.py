"""The smallest battery for a repeating day, or for a run of days."""

from dataclasses import dataclass

import numpy as np

from optimizers.dsm.outcome import Outcome
from optimizers.site.assets.storage import Storage
from optimizers.site.replay import Plan, replay
from optimizers.sizing.days import plan_days
from optimizers.sizing.duty import BATTERY, Duty
from optimizers.sizing.program import Progress, plan_smallest
from synth.arrays import Floats
from synth.errors import InfeasibleError

MAX_SETTLING_ROUNDS = 8
SETTLED_K = 0.02


@dataclass(frozen=True)
class Sized:
    """A battery, and the plan that shows it to be enough, replayed by the site model."""

    capacity_kwh: float
    max_kw: float
    lower_bound_kwh: float
    """No smaller battery can do."""
    plan: Plan

    @property
    def outcome(self) -> Outcome:
        return Outcome(self.plan.grid_kw, self.plan.thermal, self.plan.site.horizon.step_h, 0.0)

    @property
    def stored_kwh(self) -> Floats:
        stored_kwh = self.plan.operations[BATTERY].stored_kwh if self.plan.operations else None
        return np.zeros(len(self.plan.grid_kw)) if stored_kwh is None else stored_kwh

    @property
    def initial_kwh(self) -> float:
        return next((each.initial_kwh for each in self.plan.site.assets if isinstance(each, Storage)), 0.0)

    def is_refilled(self) -> bool:
        """Return whether it is full at some time after the first day, within the last three."""
        elapsed_h = np.cumsum(self.plan.site.horizon.step_h)
        late = elapsed_h > max(24, elapsed_h[-1] - 72)
        return bool((self.stored_kwh[late] >= 0.99 * self.capacity_kwh).any())


def size_battery(duty: Duty) -> Sized:
    """Return the least capacity that meets `duty`, with the power that it needs. Raise `InfeasibleError` if none does.

    A single day repeats for ever. A run of days starts with a full battery.
    """
    power_kw, lower_bound_kwh = (_plan_repeating(duty), None) if duty.is_one_day else plan_days(duty)
    depth_kwh = duty.depth_kwh(power_kw)
    capacity_kwh, max_kw = float(np.ptp(depth_kwh)), float(np.abs(power_kw).max())
    storage = duty.battery.storage(capacity_kwh, max_kw, depth_kwh.max()) if capacity_kwh > 0 else None
    site = duty.site(storage, duty.start(duty.load_kw + power_kw))
    plan = replay(site, {BATTERY: np.array([power_kw, np.sign(power_kw)])}, duty.models[-1])
    if plan.violations or not duty.is_met(plan.grid_kw, duty.start(plan.grid_kw)):
        raise InfeasibleError("The battery that was found failed its replay. Try slightly different limits.")
    return Sized(capacity_kwh, max_kw, capacity_kwh if lower_bound_kwh is None else lower_bound_kwh, plan)


def _plan_repeating(duty: Duty) -> Floats:
    if duty.is_met(grid_kw := duty.load_kw, duty.start(duty.load_kw)):
        return np.zeros(len(grid_kw))
    state = duty.start(np.full(len(duty.load_kw), duty.load_kw.mean()))
    # One lap does not quite make slow oil forget where it began, so each plan's own state starts the next try.
    for _ in range(MAX_SETTLING_ROUNDS):
        power_kw = plan_smallest(duty, Progress(state), repeating=True)
        if power_kw is None:
            raise duty.impossible()
        grid_kw = duty.load_kw + power_kw
        expected_c = duty.run(grid_kw, duty.run(grid_kw, state).state).hot_spot_c
        state = duty.start(grid_kw)
        if duty.is_met(grid_kw, state) and np.abs(duty.run(grid_kw, state).hot_spot_c - expected_c).max() < SETTLED_K:
            break
    return grid_kw - duty.load_kw
