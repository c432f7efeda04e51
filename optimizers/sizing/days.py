"""The smallest battery for a run of days: a lower bound from the hardest spell, then a plan for every day."""

import logging
from dataclasses import replace

import numpy as np

from optimizers.sizing.duty import Duty
from optimizers.sizing.program import Progress, plan_smallest
from synth.arrays import Floats

log = logging.getLogger(__name__)

CLOSE_ENOUGH = 0.01
DAYS_IN_VIEW = (2, 5)
MAX_SPELL_DAYS = 8
SHAVING_LEVELS = 48
NEGLIGIBLE_H = 1e-6  # of the transformer's rating


def plan_days(duty: Duty) -> tuple[Floats, float]:
    """Return the power of a battery that starts full, and a capacity that no battery for `duty` can be under."""
    day = _hardest_day(duty)
    bound = _lower_bound(duty, day - 1, day + 1)
    for days_in_view in DAYS_IN_VIEW:
        power_kw = _roll(duty, bound, days_in_view)
        depth_kwh = duty.depth_kwh(power_kw)
        if depth_kwh.max() > bound.capacity_kwh * (1 + CLOSE_ENOUGH):
            bound = max(bound, _lower_bound(duty, *_deepest_spell(duty, depth_kwh)), key=lambda each: each.capacity_kwh)
        if depth_kwh.max() <= bound.capacity_kwh * (1 + CLOSE_ENOUGH):
            break
    return power_kw, bound.capacity_kwh


def _hardest_day(duty: Duty) -> int:
    """Return a guess: the day with the most energy above the highest load that the limits allow at its hottest."""
    excess = np.abs(duty.load_kw) / duty.max_kw - 1
    if duty.limits:
        rise_k = duty.run(duty.load_kw, duty.start(duty.load_kw)).hot_spot_c - duty.bench.ambient_c
        allowed_k = np.maximum(duty.limits.max_hot_spot_c - duty.bench.ambient_c, 1.0)
        excess = np.maximum(excess, np.sqrt(np.maximum(rise_k, 0) / allowed_k) - 1)
    by_day = excess.reshape(-1, duty.day_steps)
    return int((np.maximum(by_day, 0).sum(axis=1) if excess.max() > 0 else by_day.max(axis=1)).argmax())


def _deepest_spell(duty: Duty, depth_kwh: Floats) -> tuple[int, int]:
    """Return the days from two before the battery was last full, so that slow oil warms up, to one after its low."""
    deepest = int(depth_kwh.argmax())
    last_full = np.flatnonzero(depth_kwh[:deepest] <= NEGLIGIBLE_H * duty.bench.rated_kw).max(initial=0)
    last = deepest // duty.day_steps + 1
    return max(last_full // duty.day_steps - 2, last + 1 - MAX_SPELL_DAYS), last


def _lower_bound(duty: Duty, first_day: int, last_day: int) -> Progress:
    """Return what these days need after the best past that they could have: an idle transformer, and any charge."""
    spell = duty[max(first_day, 0) * duty.day_steps : (last_day + 1) * duty.day_steps]
    start = Progress(duty.start(duty.load_kw))
    best = start if first_day <= 0 else Progress(duty.coldest())
    if spell.is_met(spell.load_kw, best.state):
        return start
    power_kw = plan_smallest(spell, best, any_charge=first_day > 0)
    if power_kw is None:
        raise spell.impossible()
    return replace(start, capacity_kwh=float(np.ptp(spell.depth_kwh(power_kw))), max_kw=float(np.abs(power_kw).max()))


def _roll(duty: Duty, progress: Progress, days_in_view: int) -> Floats:
    """Plan each day with the next ones in view, and let the battery grow only when they cannot do without."""
    steps, power_kw = duty.day_steps, np.zeros(len(duty.load_kw))
    for first in range(0, len(power_kw), steps):
        today, window = slice(first, first + steps), duty[first : first + days_in_view * steps]
        planned_kw = _shave(window, progress)
        if planned_kw is None:
            log.info("Planning the battery for %s", window.bench.time[0].date())
            planned_kw = plan_smallest(window, progress)
        if planned_kw is None:
            raise window.impossible()
        power_kw[today] = planned_kw[:steps]
        depth_kwh = progress.depth_kwh + window.depth_kwh(planned_kw)
        progress = Progress(
            duty[today].run(duty.load_kw[today] + power_kw[today], progress.state).state,
            max(depth_kwh[steps], 0.0),
            max(progress.capacity_kwh, depth_kwh.max()),
            max(progress.max_kw, np.abs(planned_kw).max()),
        )
    return power_kw


def _shave(duty: Duty, before: Progress) -> Floats | None:
    """Return a plan within the battery so far that merely holds the load to a level, if one works. Most days it does.

    The battery must be full again on the last day, so that a plain plan never leaves a hard spell worse off.
    """
    negligible_kwh = NEGLIGIBLE_H * duty.bench.rated_kw
    if before.depth_kwh <= negligible_kwh and duty.is_met(duty.load_kw, before.state):
        return np.zeros(len(duty.load_kw))
    levels_kw = np.linspace(duty.max_kw, min(duty.max_kw, duty.bench.rated_kw) / 2, SHAVING_LEVELS)
    power_kw = np.clip(levels_kw[:, None] - duty.load_kw, -before.max_kw, before.max_kw)
    # A running sum that is held back at full.
    unheld_kwh = before.depth_kwh + duty.depth_kwh(power_kw)
    depth_kwh = unheld_kwh - np.minimum.accumulate(np.minimum(unheld_kwh, 0), axis=1)
    taken_kw = -np.diff(depth_kwh, axis=1) / duty.bench.step_h / duty.battery.charge_efficiency
    power_kw = np.where(power_kw > 0, taken_kw, power_kw)
    fits = depth_kwh.max(axis=1) <= before.capacity_kwh + negligible_kwh
    fits &= depth_kwh[:, -duty.day_steps :].min(axis=1) <= negligible_kwh
    if not fits.any():
        return None
    works = duty.is_met(duty.load_kw + power_kw[fits], before.state)
    return power_kw[fits][works.argmax()] if works.any() else None
