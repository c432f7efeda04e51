"""The dissertation's studies of a swap station and of a microgrid's day, beside its own figures."""

from dataclasses import replace

from benchmarks.harness import publish, table
from benchmarks.schedule import CASES, Row, shared_site
from optimizers import Site, SwapStation, schedule
from optimizers.site.tariff import energy_cost
from trafolife.jobs.schedule.job import schedule as schedule_case

BATTERY_TYPES = ((100, 17.2), (75, 11.5), (60, 9.6))  # kWh and kW, section 4.2.4, case 4
# Yearly loss of life in percent, with ageing ignored and priced: tables 2.10 and 2.11.
BY_PRICE = {0.7: (3.41, 2.83), 1.0: (2.7, 2.08), 1.3: (2.456, 1.88)}
BY_LIMIT_KW = {5000: (0.455, 0.452), 7500: (1.67, 1.38), 10_000: (2.7, 2.08), 12_500: (11.83, 8.61)}


def station_of(site: Site, **keys: object) -> SwapStation:
    return SwapStation(**dict(site.assets[0]) | keys)


def station_row(study: str, site: Site, theirs: float, their_time: str, **keys: object) -> Row:
    """The cost is the station's own, without that of the feeder's fixed load."""
    found = schedule(replace(site, assets=[station_of(site, **keys)]) if keys else site, ignore_ageing=True)
    fixed_cost = energy_cost(site.horizon.fixed_kw, site.horizon)
    return {
        "Study": study,
        "Operating cost": f"{found.plan.operating_cost - fixed_cost:,.2f}",
        "Mahoor": f"{theirs:,.2f}",
        "`solve_s`": f"{found.solve_s:.2f}",
        "Mahoor's time": their_time,
    }


def station_rows() -> list[Row]:
    small = shared_site("swap-12")
    types = [
        station_of(small, name=f"{kwh} kWh", battery_kwh=kwh, charger_kw=kw, arrival_kwh=kwh / 5, min_kwh=kwh / 10)
        for kwh, kw in BATTERY_TYPES
    ]
    on_arrival = schedule(small, ignore_ageing=True).baselines["uncontrolled"]
    rows = [
        station_row("4.2, case 1-a: no export", small, 65.32, "under 75 min", discharge=False),
        station_row("4.2, case 1-b: with export", small, 45.56, "under 75 min"),
        station_row("4.2, case 3: 26 batteries in stock", small, -32.08, "not given", batteries=26),
        station_row("4.2, case 4: three types", replace(small, assets=types), 106.03, "under 120 min"),
        station_row("4.3, case 1: 300 batteries", shared_site("swap-300"), -1555.72, "under 10 min"),
        station_row("4.3, case 2: ramps of 1 MW/h", shared_site("swap-300-ramp"), -1216.14, "under 10 min"),
    ]
    first = ("4.2, case 0: charging on arrival", f"{on_arrival.operating_cost:.2f}", "124.31", "", "")
    return [dict(zip(rows[0], first, strict=True)), *rows]


def microgrid_rows(key: str, theirs: dict[float, tuple[float, float]]) -> list[Row]:
    points = schedule_case(CASES / "microgrid-day.toml", sweep=(key, list(theirs)), track=False).series
    return [
        {
            "Sweep": f"`{key}={value:g}`",
            "Operating cost": f"{point.operating_cost:,.0f}",
            "Price only, `aged_h`": f"{point.price_only_aged_h:.1f}",
            "`aged_h`": f"{point.aged_h:.1f}",
            "Ageing saved, %": f"{100 * (1 - point.aged_h / point.price_only_aged_h):z.0f}",
            "Mahoor, price only": f"{ignored_pct / 100 * 180_000 / 365:.1f}",
            "Mahoor": f"{priced_pct / 100 * 180_000 / 365:.1f}",
            "Mahoor, saved, %": f"{100 * (1 - priced_pct / ignored_pct):.0f}",
        }
        for (value, (ignored_pct, priced_pct)), point in zip(theirs.items(), points.itertuples(), strict=True)
    ]


def main() -> None:
    publish(
        "sites",
        "`python -m benchmarks.sites`. The swap stations of Mahoor's chapter 4 (demand scenario 1), with ageing "
        "ignored as there. The dissertation used CPLEX 11 on a 2.3 GHz Core i5. It leaves out "
        "[inputs that we had to assume](schedule.md#beside-the-dissertation), so the costs compare in order and sign, "
        "not in level.",
        table(station_rows()),
        "The microgrid of section 2.4 on its one published day, which we took as a hot one, over the price level and "
        "the import limit. The dissertation's figures are the mean day of a year that it does not publish.",
        table(microgrid_rows("scale.price_per_mwh", BY_PRICE) + microgrid_rows("grid.import_limit_kw", BY_LIMIT_KW)),
    )


if __name__ == "__main__":
    main()
