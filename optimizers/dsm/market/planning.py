"""A home's cheapest plan at given prices: appliances by earliest deadline, then the vehicle (algorithms 1 and 2).

Prices are per MWh and never negative. An infinite wear cost turns vehicle-to-grid off.
"""

import numpy as np

from optimizers.dsm.market.homes import WAITING, Homes, Progress
from synth.arrays import Floats, Ints
from synth.thermal.compiled import compiled

TIE = 1e-9  # of two plans that cost the same, the earlier is taken


@compiled
def cheapest_gains_kwh(
    charge_price: Floats,
    charge_kwh: Floats,
    discharge_price: Floats,
    discharge_kwh: Floats,
    stored_kwh: float,
    target_kwh: float,
    battery_kwh: float,
) -> Floats:
    """Return the change of stored energy in each step that reaches the target, or comes nearest, at least cost.

    All is on the battery's side of the charger. Begin from discharging flat out, and keep, cheapest first, the offers
    to end higher: not discharging, or charging. Take the cheapest whenever the battery would run empty, and drop the
    dearest whenever it would overflow. As the cost is convex this is exact, which the paper's pairing of steps is not.
    """
    gain_kwh = -discharge_kwh
    price, kwh, step = np.empty(2 * len(gain_kwh)), np.empty(2 * len(gain_kwh)), np.empty(2 * len(gain_kwh), np.intp)
    first = end = 0
    lowest_kwh = highest_kwh = stored_kwh
    for now in range(len(gain_kwh)):
        lowest_kwh -= discharge_kwh[now]
        highest_kwh += charge_kwh[now]
        for new_price, new_kwh in ((discharge_price[now], discharge_kwh[now]), (charge_price[now], charge_kwh[now])):
            if new_kwh > 0:
                at, end = end, end + 1
                while at > first and price[at - 1] > new_price:
                    price[at], kwh[at], step[at] = price[at - 1], kwh[at - 1], step[at - 1]
                    at -= 1
                price[at], kwh[at], step[at] = new_price, new_kwh, now
        while highest_kwh > battery_kwh and end > first:
            dropped_kwh = min(kwh[end - 1], highest_kwh - battery_kwh)
            highest_kwh = max(highest_kwh - dropped_kwh, battery_kwh)
            kwh[end - 1] -= dropped_kwh
            end -= kwh[end - 1] <= 0
        is_last = now == len(gain_kwh) - 1
        lower_bound_kwh = target_kwh if is_last else 0.0
        while first < end and (lowest_kwh < lower_bound_kwh or (is_last and price[first] < 0)):
            taken_kwh = kwh[first] if is_last and price[first] < 0 else min(kwh[first], lower_bound_kwh - lowest_kwh)
            gain_kwh[step[first]] += taken_kwh
            lowest_kwh = lowest_kwh + taken_kwh if taken_kwh == kwh[first] else lower_bound_kwh
            kwh[first] -= taken_kwh
            first += kwh[first] <= 0
    return gain_kwh


@compiled
def plan_ahead(
    homes: Homes, who: Ints, now: int, price: Floats, wear_per_mwh: float, done: Progress, plans_kw: Floats
) -> None:
    """Write the appliances' and the vehicle's kW that each home plans from `now` on into `(2, homes, steps)`.

    Tasks that are not yet ready count too: this serves the grid side, which knows what to expect of many homes.
    """
    for home in who:
        stays = _own(homes.stays.home, home)
        stays = stays[homes.stays.departure[stays] > now]
        firm_kw = homes.forecast_kw[home] + done.appliance_kw[home]
        for job in _own(homes.jobs.home, home):
            if done.start[job] == WAITING:
                _place(homes, job, now, stays, done.stored_kwh, price, firm_kw)
        for step in range(now, len(price)):
            plans_kw[0, home, step] = firm_kw[step] - homes.forecast_kw[home, step]
        for stay in stays:
            first, end = max(now, homes.stays.arrival[stay]), homes.stays.departure[stay]
            power_kw = _charge(homes, stay, first, done.stored_kwh[stay], price, firm_kw, wear_per_mwh)
            for step in range(first, end):
                plans_kw[1, home, step] = power_kw[step - first]


@compiled
def answer(
    homes: Homes, who: Ints, now: int, price_now: Floats, forecast: Floats, errors: bool, wear_per_mwh: float,
    done: Progress, carry_out: bool,
) -> Floats:  # fmt: skip
    """Return the appliances' and the vehicle's kW, `(2, homes)`, that each home would take `now` at its price.

    A home knows the tasks that are ready. With `errors` it sees the `forecast` with errors of its own.
    """
    answers_kw = np.zeros((2, len(who)))
    price, firm_kw = np.empty(len(forecast)), np.empty(len(forecast))
    for number, home in enumerate(who):
        jobs, stays, end = _open_tasks(homes, home, now, done)
        for step in range(now + 1, end):
            price[step] = forecast[step] * homes.price_error[home, step] if errors else forecast[step]
            firm_kw[step] = homes.safety_factor * homes.forecast_kw[home, step] + done.appliance_kw[home, step]
        price[now], firm_kw[now] = price_now[number], homes.load_kw[home, now] + done.appliance_kw[home, now]
        for job in jobs:
            if _place(homes, job, now, stays, done.stored_kwh, price, firm_kw) == now and carry_out:
                done.start[job] = now
                _add_run(homes, job, now, done.appliance_kw[home], 1.0)
        answers_kw[0, number] = firm_kw[now] - homes.load_kw[home, now]
        for stay in stays:
            efficiency = homes.stays.efficiency[stay]
            power_kw = _charge(homes, stay, now, done.stored_kwh[stay], price, firm_kw, wear_per_mwh)[0]
            answers_kw[1, number] = power_kw
            if carry_out:
                done.vehicle_kw[home, now] = power_kw
                done.stored_kwh[stay] += homes.step_h * min(power_kw * efficiency, power_kw / efficiency)
    return answers_kw


@compiled
def _own(owners: Ints, home: int) -> Ints:
    return np.arange(np.searchsorted(owners, home), np.searchsorted(owners, home + 1))


@compiled
def _open_tasks(homes: Homes, home: int, now: int, done: Progress) -> tuple[Ints, Ints, int]:
    """Return the jobs that wait, the stay under way if any, and the step by which all are over."""
    jobs, stays = _own(homes.jobs.home, home), _own(homes.stays.home, home)
    end, waiting, staying = now, 0, 0
    for job in jobs:
        if homes.jobs.ready[job] <= now and done.start[job] == WAITING:
            jobs[waiting], waiting = job, waiting + 1
            end = max(end, homes.jobs.latest[job] + homes.duration[homes.jobs.kind[job]])
    for stay in stays:
        if homes.stays.arrival[stay] <= now < homes.stays.departure[stay]:
            stays[staying], staying = stay, staying + 1
            end = max(end, homes.stays.departure[stay])
    return jobs[:waiting], stays[:staying], end


@compiled
def _place(homes: Homes, job: int, now: int, stays: Ints, stored_kwh: Floats, price: Floats, firm_kw: Floats) -> int:
    """Add a job to `firm_kw` at the cheapest of the starts that do least harm, and return that start."""
    kind = homes.jobs.kind[job]
    profile_kw = homes.profile_kw[kind, : homes.duration[kind]]
    best, least_cost, least_harm_kwh = WAITING, np.inf, np.inf
    for start in range(max(now, homes.jobs.ready[job]), homes.jobs.latest[job] + 1):
        cost = 0.0
        for step in range(len(profile_kw)):
            cost += profile_kw[step] * price[start + step]
        is_cheaper = cost < least_cost * (1 - TIE)
        if is_cheaper or least_harm_kwh > TIE:
            harm_kwh = _harm_kwh(homes, job, start, now, stays, stored_kwh, firm_kw)
            if harm_kwh < least_harm_kwh - TIE or (is_cheaper and harm_kwh <= least_harm_kwh + TIE):
                best, least_cost, least_harm_kwh = start, cost, harm_kwh
    _add_run(homes, job, best, firm_kw, 1.0)
    return best


@compiled
def _harm_kwh(homes: Homes, job: int, start: int, now: int, stays: Ints, stored_kwh: Floats, firm_kw: Floats) -> float:
    """Return what a start would draw past the connection's limit, plus what it would leave the vehicle short."""
    kind, home = homes.jobs.kind[job], homes.jobs.home[job]
    _add_run(homes, job, start, firm_kw, 1.0)
    harm_kwh = 0.0
    for step in range(homes.duration[kind]):
        excess_kw = firm_kw[start + step] - homes.connection_kva[home] * homes.power_factor
        harm_kwh += homes.step_h * min(max(excess_kw, 0.0), homes.profile_kw[kind, step])
    for stay in stays:
        needed_kwh = (homes.stays.target_kwh[stay] - stored_kwh[stay]) / homes.stays.efficiency[stay]
        step, charger_kw = max(now, homes.stays.arrival[stay]), homes.stays.charger_kw[stay]
        while needed_kwh > 0 and step < homes.stays.departure[stay]:
            needed_kwh -= homes.step_h * _room_kw(homes, home, step, firm_kw[step], charger_kw)[0]
            step += 1
        harm_kwh += max(needed_kwh, 0.0)
    _add_run(homes, job, start, firm_kw, -1.0)
    return harm_kwh


@compiled
def _add_run(homes: Homes, job: int, start: int, power_kw: Floats, sign: float) -> None:
    kind = homes.jobs.kind[job]
    for step in range(homes.duration[kind]):
        power_kw[start + step] += sign * homes.profile_kw[kind, step]


@compiled
def _room_kw(homes: Homes, home: int, step: int, firm_kw: float, charger_kw: float) -> tuple[float, float]:
    """Return how fast a vehicle may charge and discharge beside a home's other load and its panels (equation 16)."""
    active_kw = np.sqrt(max(homes.connection_kva[home] ** 2 - firm_kw**2 * (1 / homes.power_factor**2 - 1), 0.0))
    net_kw = firm_kw - homes.solar_kw[home, step]
    return min(max(active_kw - net_kw, 0.0), charger_kw), min(max(active_kw + net_kw, 0.0), charger_kw)


@compiled
def _charge(
    homes: Homes, stay: int, first: int, stored_kwh: float, price: Floats, firm_kw: Floats, wear_per_mwh: float
) -> Floats:
    """Return the vehicle's power on the grid's side, from the step `first` to the end of its stay."""
    stays, feeds_back = homes.stays, np.isfinite(wear_per_mwh)
    efficiency, target_kwh, charger_kw = stays.efficiency[stay], stays.target_kwh[stay], stays.charger_kw[stay]
    price = price[first : stays.departure[stay]]
    charge_kwh, discharge_kwh = np.empty(len(price)), np.zeros(len(price))
    for step in range(len(price)):
        charge_kw, discharge_kw = _room_kw(homes, stays.home[stay], first + step, firm_kw[first + step], charger_kw)
        charge_kwh[step] = charge_kw * homes.step_h * efficiency
        discharge_kwh[step] = discharge_kw * homes.step_h / efficiency if feeds_back else 0.0
    useful_kwh = stays.battery_kwh[stay] if feeds_back else max(target_kwh, stored_kwh)
    earned = price * efficiency - wear_per_mwh
    gain_kwh = cheapest_gains_kwh(
        price / efficiency, charge_kwh, earned, discharge_kwh, stored_kwh, target_kwh, useful_kwh
    )
    return np.maximum(gain_kwh / efficiency, gain_kwh * efficiency) / homes.step_h
