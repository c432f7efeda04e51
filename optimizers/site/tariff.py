"""What grid power costs: exactly, for the replay, and as a linear expression, for the solver."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program
from optimizers.site.bill import MINIMUM, Bill, Line, minimum_lines
from optimizers.site.horizon import Horizon
from optimizers.site.meter import Months, MonthSoFar, Peak
from optimizers.site.rates.calendar import Calendar
from optimizers.site.rates.charges import FLAT, Charges, tier_edges, tiered_cost
from optimizers.site.rates.tables import Tariff
from synth.arrays import Bools, Floats
from synth.errors import InputError

NUDGE = 1e-3  # kWh or kW, for the slopes of tiered prices
REMEMBERED_MONTHS = 36


def energy_cost(metered_kw: Floats, horizon: Horizon) -> float:
    """Return the cost of grid power at the series' own prices, for a site without a tariff."""
    price_per_mwh = np.where(metered_kw > 0, horizon.price_per_mwh, horizon.export_price_per_mwh)
    return float(price_per_mwh * metered_kw @ horizon.step_mwh_per_kw)


class Billing:
    """A tariff and the series' own prices, laid over some steps. Without a tariff, only energy is paid for.

    `before` is what earlier plans left on the meter, and replaces the tariff's `peak_so_far_kw`. Tiers that a linear
    program cannot hold are steered by their marginal prices at `typical_kw`.
    """

    def __init__(
        self,
        horizon: Horizon,
        tariff: Tariff | None = None,
        before: Months | None = None,
        typical_kw: Callable[[], Floats] | None = None,
    ) -> None:
        self._horizon, self._typical_kw = horizon, typical_kw or (lambda: horizon.fixed_kw)
        self.charges = charges = Charges() if tariff is None else tariff.charges
        holidays = [] if tariff is None else tariff.holidays_in(range(horizon.time[0].year, horizon.end.year + 1))
        self._calendar = calendar = Calendar(horizon, charges, holidays)
        self.months: list[str] = calendar.months.astype(str).tolist()
        self.before = before or ({} if tariff is None else {self.months[0]: MonthSoFar(tariff.first_peaks_kw)})

        self._periods = [calendar.within(period.applies) for period in charges.energy]
        if "price_per_mwh" not in horizon.columns:
            _check_priced(calendar, self._periods)
        nothing = np.zeros(len(horizon))
        self._own_price = horizon.columns.get("price_per_mwh", nothing)
        self._own_export_price = horizon.columns.get("export_price_per_mwh", nothing if tariff else self._own_price)
        self._export_price = self._by_piece(
            np.outer([each.export_price for each in charges.energy], [1] * len(self.months))
        )
        self.export_price_per_mwh: Floats = self._own_export_price + calendar.by_step(self._export_price).round(9)
        self.peaks = list(self._peaks())

    @cached_property
    def price_per_mwh(self) -> Floats:
        """The import price in each step. Where it has tiers, it is the marginal price at the typical load."""
        return self._own_price + self._calendar.by_step(self._by_piece(self._marginal_prices[0])).round(9)

    @property
    def is_approximate(self) -> bool:
        """Whether the solver's form differs from the bill by more than a minimum charge."""
        return self.charges.has_energy_tiers or not all(peak.is_convex for peak in self.peaks)

    @cached_property
    def sunk_cost(self) -> float:
        """What is paid whatever the plan: the fixed charges, and the peaks so far."""
        if not (self.peaks or self.charges.fixed_per_month or self.charges.fixed_per_day):
            return 0.0
        return sum(line.cost for line in self.bill(np.zeros(len(self._horizon))).lines if line.charge != MINIMUM)

    def bill(self, metered_kw: Floats) -> Bill:
        """Return the exact bill for a power in each step, import positive."""
        calendar, charges, lines = self._calendar, self.charges, []
        import_kw, export_kw = np.maximum(metered_kw, 0), np.maximum(-metered_kw, 0)[calendar.step]
        billed_kw, period_kwh = self._billed_kw(import_kw), self._period_kwh(import_kw)
        imported_kwh, exported_kwh = calendar.by_month(import_kw[calendar.step]), calendar.by_month(export_kw)
        own_cost = calendar.by_month((import_kw * self._own_price)[calendar.step]) / 1000
        credit = calendar.by_month(export_kw * (self._own_export_price[calendar.step] + self._export_price)) / 1000
        for row, (month, days) in enumerate(zip(self.months, calendar.days, strict=True)):
            cost = own_cost[row] + self._period_cost(month, period_kwh[:, row], billed_kw.get((month, FLAT), 0.0))
            lines.append(Line(month, "energy", "energy", imported_kwh[row], "kWh", cost))
            if exported_kwh[row]:
                lines.append(Line(month, "export", "energy", exported_kwh[row], "kWh", 0.0 - credit[row]))
            for peak in self.peaks:
                if peak.month == month and any(tier.price for tier in peak.tiers):
                    kw = billed_kw[month, peak.charge.name]
                    lines.append(Line(month, peak.charge.name, "demand", kw, "kW", tiered_cost(peak.tiers, kw)))
            if fixed := charges.fixed_per_month + charges.fixed_per_day * days:
                lines.append(Line(month, "fixed", "fixed", 1.0, "month", fixed))
        return Bill(sorted([*lines, *minimum_lines(lines, charges, self._calendar.days)], key=lambda line: line.month))

    def add_cost(self, program: Program, metered_kw: Expr) -> Expr:
        """Return the bill, less any minimum charge, as one expression. It is true where it is minimised."""
        cost, import_kw = self.add_energy_cost(program, metered_kw)
        fixed = self.charges.fixed_per_month + self.charges.fixed_per_day * self._calendar.days
        program.is_relaxation &= not self.is_approximate
        return cost.sum() + self.add_demand_cost(program, import_kw) + fixed.sum()

    def add_demand_cost(self, program: Program, import_kw: Expr) -> Expr:
        """Return the demand charges on an expression that is at least the import."""
        peaks_kw = program.variables(len(self.peaks), [peak.so_far_kw for peak in self.peaks])
        cost = Expr.of(0.0)
        for place, peak in enumerate(self.peaks):
            billed_kw, name = peaks_kw[place : place + 1], peak.charge.name
            program.at_most(import_kw.mapped(peak.means), billed_kw)
            if share := peak.charge.ratchet_share:
                earlier = np.array(
                    [other.charge is peak.charge and peak.ratchets_on(other.month) for other in self.peaks]
                )
                billed_kw = program.variables(1, self.ratchet_kw(peak))
                program.at_least(billed_kw, Expr.join(peaks_kw[place : place + 1], peaks_kw[earlier] * share))
            cost += self._add_tiers(program, peak, billed_kw)
            if name == FLAT:
                cost += billed_kw * self._marginal_prices[1][self.months.index(peak.month)]
        return cost

    def so_far(self, metered_kw: Floats) -> dict[str, MonthSoFar]:
        """Return what the meter has recorded once these steps have passed."""
        months = self._recorded(np.maximum(metered_kw, 0), goes_on=True)
        return dict(sorted(months.items())[-REMEMBERED_MONTHS:])

    def so_far_by_step(self, metered_kw: Floats) -> Iterator[tuple[str, MonthSoFar]]:
        """Yield after each step its month, and that month's record. An unfinished interval does not count yet."""
        calendar, import_kw = self._calendar, np.maximum(metered_kw, 0)
        is_last = np.diff(calendar.step, append=-1) != 0
        for row, month in enumerate(self.months):
            pieces, before = np.flatnonzero(calendar.month == row), self.before.get(month, MonthSoFar())
            steps = calendar.step[pieces]
            kwh = before.imported_kwh + np.cumsum(import_kw[steps] * calendar.hours[pieces])
            peaks_kw = {each.charge.name: each.after(steps, import_kw) for each in self.peaks if each.month == month}
            for place in np.flatnonzero(is_last[pieces]):
                so_far_kw = {name: float(kw[place]) for name, kw in peaks_kw.items()}
                yield month, MonthSoFar({**before.peaks_kw, **so_far_kw}, float(kwh[place]))

    def _peaks(self) -> Iterator[Peak]:
        for charge in self.charges.demand:
            for month, (means, goes_on) in zip(self.months, self._calendar.interval_means(charge.applies), strict=True):
                so_far_kw = self.before.get(month, MonthSoFar()).peaks_kw.get(charge.name, 0.0)
                if means.shape[0] or (so_far_kw and charge.applies[int(month[-2:]) - 1].any()):
                    yield Peak(charge, month, means, so_far_kw, goes_on)

    def _recorded(self, import_kw: Floats, *, goes_on: bool = False) -> dict[str, MonthSoFar]:
        """Where the meter `goes_on`, the rest of an unfinished interval counts as nothing: it is still to come."""
        calendar, months = self._calendar, dict(self.before)
        for month, kwh in zip(self.months, calendar.by_month(import_kw[calendar.step]), strict=True):
            earlier = months.get(month, MonthSoFar())
            months[month] = MonthSoFar(earlier.peaks_kw, earlier.imported_kwh + float(kwh))
        for peak in self.peaks:
            means_kw, so_far = peak.means @ import_kw, months[peak.month]
            if goes_on and peak.is_unfinished:
                means_kw[-1] *= calendar.last_share
            peak_kw = float(means_kw.max(initial=peak.so_far_kw))
            months[peak.month] = replace(so_far, peaks_kw={**so_far.peaks_kw, peak.charge.name: peak_kw})
        return months

    def _period_kwh(self, import_kw: Floats) -> Floats:
        """Return `(periods, months)`."""
        by_period = [self._calendar.by_month(import_kw[self._calendar.step] * pieces) for pieces in self._periods]
        return np.reshape(by_period, (-1, len(self.months)))

    def _billed_kw(self, import_kw: Floats) -> dict[tuple[str, str], float]:
        """Return the demand that is paid for, by month and charge."""
        months = self._recorded(import_kw)
        return {
            (peak.month, peak.charge.name): max(
                months[peak.month].peaks_kw[peak.charge.name], self.ratchet_kw(peak, months)
            )
            for peak in self.peaks
        }

    def ratchet_kw(self, peak: Peak, months: Months | None = None) -> float:
        """Return the least demand that is billed for the peaks of earlier months: by default those `before`."""
        months = self.before if months is None else months
        earlier = (
            each.peaks_kw.get(peak.charge.name, 0.0) for month, each in months.items() if peak.ratchets_on(month)
        )
        return peak.charge.ratchet_share * max(earlier, default=0.0)

    def _period_cost(self, month: str, kwh_by_period: Floats, peak_kw: float) -> float:
        """Each period pays its own tiers' mean price over the month's import, as in NREL's SAM."""
        if not (kwh := kwh_by_period.sum()):
            return 0.0
        before_kwh = self.before.get(month, MonthSoFar()).imported_kwh
        days = int(((np.datetime64(month) + 1).astype("datetime64[D]") - np.datetime64(month, "D")).astype(int))
        costs = [
            tiered_cost(each.tiers, before_kwh + kwh, peak_kw, days)
            - tiered_cost(each.tiers, before_kwh, peak_kw, days)
            for each in self.charges.energy
        ]
        return float(costs @ kwh_by_period / kwh)

    @cached_property
    def _marginal_prices(self) -> tuple[Floats, Floats]:
        """What the energy charge gains with a kWh in each period and month, and with a kW of each month's peak."""
        per_kwh = np.outer([period.tiers[0].price for period in self.charges.energy], np.ones(len(self.months)))
        per_kw = np.zeros(len(self.months))
        if not self.charges.has_energy_tiers:
            return per_kwh, per_kw
        import_kw = np.maximum(self._typical_kw(), 0)
        billed_kw, period_kwh = self._billed_kw(import_kw), self._period_kwh(import_kw)
        for row, month in enumerate(self.months):
            kwh, kw = period_kwh[:, row], billed_kw[month, FLAT]
            cost = self._period_cost(month, kwh, kw)
            per_kwh[:, row] = [
                (self._period_cost(month, kwh + NUDGE * one, kw) - cost) / NUDGE for one in np.eye(len(kwh))
            ]
            per_kw[row] = max((self._period_cost(month, kwh, kw + NUDGE) - cost) / NUDGE, 0.0)
        return per_kwh, per_kw

    def _by_piece(self, per_kwh: Floats) -> Floats:
        """Return the price per MWh in each piece of the calendar, from those per kWh of `(periods, months)`."""
        month = self._calendar.month
        prices = (1000 * own[month] * pieces for own, pieces in zip(per_kwh, self._periods, strict=True))
        return sum(prices, np.zeros(len(month)))

    def add_energy_cost(self, program: Program, metered_kw: Expr) -> tuple[Expr, Expr]:
        """Return the cost of each step, and the import. All is bought at the import price, less what export forgoes."""
        lowest_kw, highest_kw = program.reach(metered_kw)
        mwh_per_kw = self._horizon.step_mwh_per_kw
        spread = (self.price_per_mwh - self.export_price_per_mwh) * mwh_per_kw
        steps = np.flatnonzero(((spread != 0) | bool(self.peaks)) & (lowest_kw < 0))
        export_kw = program.variables(len(steps), 0, -lowest_kw[steps])
        import_kw = metered_kw[steps] + export_kw
        program.at_least(import_kw, 0)
        # Where export earns more than import costs, only a binary stops the site from doing both at once.
        tempting = spread[steps] < 0
        exporting = program.binaries(int(tempting.sum()))
        program.at_most(export_kw[tempting], exporting * -lowest_kw[steps[tempting]])
        program.at_most(import_kw[tempting], (1 - exporting) * np.maximum(highest_kw[steps[tempting]], 0))
        export_kw = export_kw.sum_by(steps, len(spread))
        return metered_kw * (self.price_per_mwh * mwh_per_kw) + export_kw * spread, metered_kw + export_kw

    def _add_tiers(self, program: Program, peak: Peak, billed_kw: Expr) -> Expr:
        starts_kw, prices = tier_edges(peak.tiers)[:-1], np.array([tier.price for tier in peak.tiers])
        lines = (billed_kw - starts_kw) * np.maximum(prices, 0) + [tiered_cost(peak.tiers, kw) for kw in starts_kw]
        if not peak.is_convex:
            typical_kw = self._billed_kw(np.maximum(self._typical_kw(), 0))[peak.month, peak.charge.name]
            lines = lines[np.flatnonzero(starts_kw <= typical_kw)[-1:]]
        if len(lines) == 1:
            return lines
        cost = program.variables(1)
        program.at_least(cost, lines)
        return cost


def _check_priced(calendar: Calendar, periods: list[Bools]) -> None:
    if not periods:
        raise InputError(
            "Nothing prices the energy. Give the series a column 'price_per_mwh', or add [[tariff.energy]]."
        )
    if not (priced := np.any(periods, axis=0)).all():
        raise InputError(
            f"No [[tariff.energy]] table applies at {calendar.time[int(priced.argmin())]:%Y-%m-%d %H:%M (%A)}, and the "
            "series has no price_per_mwh. Add a table for those hours."
        )
