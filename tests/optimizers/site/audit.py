"""A second replay, in plain loops from a plan's tables. It shares no code with the optimiser or its own replay."""

from itertools import groupby
from math import exp

import pandas as pd
import pytest

EPS = 1e-3


def audit(plan):
    """Assert that a plan on even steps, for Clause 7 with the default options, keeps every rule and costs as stated."""
    site, series, tables = plan.site, plan.series(), plan.tables()
    columns, step_h = site.horizon.columns, site.horizon.step_h[0]
    grid_kw, cost = columns.get("load_kw", 0) - columns.get("generation_kw", 0), 0
    for asset in site.assets:
        details = tables.get(f"{asset.name}-batteries", tables.get(f"{asset.name}-sessions"))
        power_kw = series[f"{asset.name}_kw"].to_numpy()
        if details is not None:
            by_time = details.groupby("time")["power_kw"].sum().reindex(series["time"], fill_value=0)
            assert by_time.to_numpy() == pytest.approx(power_kw, abs=EPS)
        cost += CHECKS[asset.table](asset, power_kw, step_h, series["time"], details, columns)
        grid_kw = grid_kw + power_kw
    assert series["grid_kw"].to_numpy() == pytest.approx(grid_kw, abs=EPS)
    for kw, price, export_price in zip(
        grid_kw, series["price_per_mwh"], site.horizon.export_price_per_mwh, strict=True
    ):
        cost += kw * step_h / 1000 * (price if kw > 0 else export_price)
    assert plan.operating_cost == pytest.approx(cost, abs=1e-5)
    _grid(site, grid_kw, step_h, series)


def _grid(site, grid_kw, step_h, series):
    unit, grid = site.transformer, site.grid

    def steady_k(load_pu):
        losses_pu = (1 + unit.loss_ratio * load_pu**2) / (1 + unit.loss_ratio)
        winding_k = unit.hot_spot_gradient_k * abs(load_pu) ** (2 * unit.winding_exponent)
        return unit.top_oil_rise_k * losses_pu**unit.oil_exponent, winding_k

    oil_k, winding_k = steady_k(site.initial_load_pu)
    for step, row in enumerate(series.itertuples()):
        oil_target_k, winding_target_k = steady_k(grid_kw[step] / unit.rated_kva)
        oil_k += (oil_target_k - oil_k) * (1 - exp(-60 * step_h / unit.oil_time_constant_min))
        winding_k += (winding_target_k - winding_k) * (1 - exp(-60 * step_h / unit.winding_time_constant_min))
        hot_spot_c = row.ambient_c + oil_k + winding_k
        assert row.hot_spot_c == pytest.approx(hot_spot_c)
        assert row.aged_h == pytest.approx(step_h * exp(15000 / 383 - 15000 / (hot_spot_c + 273)))
        ramp_kw_per_h = abs(grid_kw[step] - grid_kw[max(step - 1, 0)]) / step_h
        for value, limit in (
            (hot_spot_c, grid.max_hot_spot_c),
            (grid_kw[step], grid.import_limit_kw),
            (-grid_kw[step], grid.export_limit_kw),
            (ramp_kw_per_h, grid.ramp_limit_kw_per_h),
        ):
            assert limit is None or value <= limit + EPS


def _ended_spells(power_kw, step_h):
    """Return the sign and length of each spell but the last, which the end of the series may cut short."""
    signs = [int(kw > EPS) - int(kw < -EPS) for kw in power_kw]
    return [(sign, len(list(steps)) * step_h) for sign, steps in groupby(signs)][:-1]


def _is_off_or_between(kw, min_kw, max_kw):
    return abs(kw) <= EPS or min_kw - EPS <= kw <= max_kw + EPS


def _gain_kw(asset, kw):
    return kw * asset.charge_efficiency if kw > 0 else kw / asset.discharge_efficiency


def _wear(asset, power_kw, step_h):
    return sum(max(kw, 0) for kw in power_kw) * step_h * asset.wear_per_mwh / 1000


def _generator(asset, power_kw, step_h, *_):
    for before_kw, kw in zip([0, *-power_kw], -power_kw, strict=False):
        assert _is_off_or_between(kw, asset.min_kw, asset.max_kw)
        switches = (before_kw > EPS) != (kw > EPS)
        assert abs(kw - before_kw) <= max(asset.ramp_kw_per_h * step_h, asset.min_kw * switches) + EPS
    for place, (sign, hours) in enumerate(_ended_spells(power_kw, step_h) if asset.min_kw else []):
        assert hours >= (asset.min_up_h if sign else asset.min_down_h * (place > 0))
    return -power_kw.sum() * step_h * asset.cost_per_mwh / 1000


def _storage(asset, power_kw, step_h, *_):
    stored_kwh = asset.initial_kwh
    for kw in power_kw:
        stored_kwh += _gain_kw(asset, kw) * step_h
        assert _is_off_or_between(abs(kw), asset.min_kw, asset.max_kw)
        assert asset.min_kwh - EPS <= stored_kwh <= asset.capacity_kwh + EPS
    assert stored_kwh >= asset.initial_kwh - EPS
    assert all(hours >= asset.min_run_h for sign, hours in _ended_spells(power_kw, step_h) if sign and asset.min_kw)
    return _wear(asset, power_kw, step_h)


def _flexible_load(asset, power_kw, step_h, time, *_):
    """For a window that lies within a day, on the edges of steps, in a series that starts at midnight."""
    for kw, clock in zip(power_kw, time.dt.strftime("%H:%M"), strict=True):
        is_open = asset.window[0] <= clock < asset.window[1]
        assert _is_off_or_between(kw, asset.min_kw, asset.max_kw * is_open)
    daily_kwh = pd.Series(power_kw * step_h).groupby(time.dt.date).sum()
    assert daily_kwh.to_numpy() == pytest.approx(asset.energy_kwh, abs=EPS)
    assert all(hours >= asset.min_run_h for sign, hours in _ended_spells(power_kw, step_h) if sign and asset.min_kw)
    return 0


def _swap_station(asset, _, step_h, time, batteries, columns):
    swaps, arrivals_kwh, full_at_end = columns[asset.demand], [], 0
    assert (batteries.groupby("time").size() == asset.batteries).all()
    assert batteries.groupby("time")["swapped"].sum().tolist() == swaps.tolist()
    for number, stay in batteries.groupby("battery"):
        stored_kwh = stay["stored_kwh"].iloc[0] - _gain_kw(asset, stay["power_kw"].iloc[0]) * step_h
        if number <= asset.batteries:
            assert stored_kwh == pytest.approx(
                asset.battery_kwh if number <= asset.full_at_start else asset.arrival_kwh
            )
        else:
            arrivals_kwh.append((stay["time"].iloc[0], round(stored_kwh, 6)))
        for kw in stay["power_kw"]:
            stored_kwh += _gain_kw(asset, kw) * step_h
            assert _is_off_or_between(abs(kw) if asset.discharge else kw, asset.min_kw, asset.charger_kw)
            assert asset.min_kwh - EPS <= stored_kwh <= asset.battery_kwh + EPS
        leaves, is_full = stay["time"].iloc[-1] < time.iloc[-1], stored_kwh > asset.battery_kwh - EPS
        assert is_full or not leaves
        full_at_end += is_full and not leaves
        spells = _ended_spells([*stay["power_kw"], *[0] * leaves], step_h)
        assert all(hours >= asset.min_run_h for sign, hours in spells if sign)
    assert full_at_end >= asset.full_at_end
    each_kwh = asset.each_arrival_kwh or [asset.arrival_kwh] * int(swaps.sum())
    assert sorted(arrivals_kwh) == sorted(zip(time.repeat(swaps.astype(int)), each_kwh, strict=True))
    return _wear(asset, batteries["power_kw"], step_h)


def _ev_fleet(asset, _, step_h, time, cells, columns):
    step = pd.Timedelta(hours=step_h)
    for session in asset.sessions.itertuples():
        battery_kwh = 0
        for cell in cells[cells["session"] == session.Index].itertuples():
            share = (min(cell.time + step, session.departure) - max(cell.time, session.arrival)) / step
            most_kw = session.max_kw * share
            assert -most_kw * asset.discharge - EPS <= cell.power_kw <= most_kw + EPS
            battery_kwh += _gain_kw(asset, cell.power_kw) * step_h
            assert -asset.borrow_kwh - EPS <= battery_kwh <= session.energy_kwh * asset.charge_efficiency + EPS
        assert battery_kwh == pytest.approx(session.energy_kwh * asset.charge_efficiency, abs=EPS)
    return _wear(asset, cells["power_kw"], step_h)


CHECKS = {
    "generator": _generator,
    "storage": _storage,
    "flexible_load": _flexible_load,
    "swap_station": _swap_station,
    "ev_fleet": _ev_fleet,
}
