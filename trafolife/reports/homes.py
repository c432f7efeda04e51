"""What a study of controlled homes says and shows."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from optimizers.dsm.homes.control import Strategy
from optimizers.dsm.homes.simulation import HomesRun
from trafolife.cases.homes import HomesStudy
from trafolife.reports import charts, strategies
from trafolife.reports.blocks import Block, Table
from trafolife.wording import model_label, moment, money, number, span

Runs = Mapping[Strategy, HomesRun]

PARTS = {
    "household": "Inflexible",
    "dryer_motor": "Dryers' motors",
    "hvac": "Heating and cooling",
    "water_heater": "Water heaters",
    "dryer": "Dryers' coils",
    "ev": "EVs",
}
MAX_HOMES_SHOWN = 10
MAX_BARS = 300


def headline(runs: Runs) -> str:
    free, fair, filled, thermal = (run.figures() for run in runs.values())
    if not filled["curtailed_h"] and not thermal["curtailed_h"]:
        peaks = f"the load peaks at {number(free['peak_kw'])} kW and the hot spot at {free['max_hot_spot_c']:.0f} °C"
        return f"Nothing needs to wait: {peaks}."
    return (
        f"Water-filling takes the peak from {number(free['peak_kw'])} to {number(filled['peak_kw'])} kW and leaves "
        f"{filled['unserved_kwh']:,.1f} kWh unserved, against {fair['unserved_kwh']:,.1f} for fair shares and "
        f"{thermal['unserved_kwh']:,.1f} for a cap set by the hot spot."
    )


def facts(study: HomesStudy) -> dict[str, str]:
    street, bench = study.street, study.bench
    opted_out = f", {street.opted_out.sum():,} opted out" if street.opted_out.any() else ""
    return {
        "Homes": f"{len(street):,}{opted_out}",
        "Rating": f"{number(bench.model.transformer.rated_kva)} kVA",
        "Start": moment(bench.time[0]),
        "Span": span(bench.step_h.sum()),
        "EV charges": f"{len(street.vehicles.home):,}",
        "EV energy": f"{number(street.vehicles.energy_kwh.sum())} kWh",
        "Thermal model": model_label(bench.model),
    }


def overview(runs: Runs) -> pd.DataFrame:
    extra = {}
    for name, run in runs.items():
        figures = run.figures()
        extra[str(name)] = {
            "Load factor": f"{100 * figures['load_factor']:.1f} %",
            "Curtailed, h": number(figures["curtailed_h"]),
            "Latest job, h": f"{figures['max_late_h']:.2f}",
        }
    return strategies.overview({name: run.outcome for name, run in runs.items()}, extra)


def blocks(study: HomesStudy, runs: Runs) -> Iterator[Block]:
    bench, filled = study.bench, runs["water_filling"]
    outcomes = {str(name): run.outcome for name, run in runs.items()}
    yield from strategies.blocks(bench, outcomes, max_hot_spot_c=study.limits.max_hot_spot_c, dashed=["thermal"])
    title, rating = "What runs under water-filling", {"Rating": bench.rated_kw}
    parts_kw = {PARTS[name]: load_kw.sum(axis=1) for name, load_kw in filled.powers_kw.items() if load_kw.any()}
    if len(bench.time) <= MAX_BARS:
        yield charts.bars(title, bench.time, parts_kw, "kW", stacked=True, limits=rating)
    else:
        yield strategies.held(title, bench, parts_kw, "kW", limits=rating)
    yield _homes(runs)
    yield _bills(study, runs)


def _bills(study: HomesStudy, runs: Runs) -> Table:
    out, prices = study.street.opted_out, study.prices
    groups = {label: chosen for label, chosen in (("taking part", ~out), ("opted out", out)) if chosen.any()}
    rows = [
        {
            "Strategy": strategies.label(name),
            **{f"Mean bill, {label}": money(run.homes["bill"][chosen].mean()) for label, chosen in groups.items()},
            "Incentives paid": money(run.homes["incentive"].sum()),
            "Penalties": money(run.homes["penalty"].sum()),
        }
        for name, run in runs.items()
    ]
    note = (
        f"At {number(prices.flat_per_mwh)} per MWh. Homes that take part pay {number(prices.incentive_per_mwh)} less "
        f"while nothing is curtailed. Those that opted out pay {number(prices.penalty_per_mwh)} more otherwise."
    )
    return Table("Bills", pd.DataFrame(rows), note)


def _homes(runs: Runs) -> Table:
    unserved_kwh = np.sum([run.homes["unserved_kwh"] for run in runs.values()], axis=0)
    shown = np.sort(np.argsort(-unserved_kwh, kind="stable")[:MAX_HOMES_SHOWN])
    rows = [_home(name, run.homes.iloc[home]) for home in shown for name, run in runs.items()]
    note = "Each temperature is the worst reached, with the home's comfort setting in brackets."
    if len(unserved_kwh) > len(shown):
        note += f" These are the {len(shown)} worst served; homes.csv has all."
    return Table("Comfort and lateness of each home", pd.DataFrame(rows), note)


def _home(strategy: str, home: pd.Series) -> dict[str, str]:
    def worst(store: str) -> str:
        worst_c, comfort_c = home[f"{store}_worst_c"], home[f"{store}_comfort_c"]
        return "–" if np.isnan(worst_c) else f"{worst_c:.1f} ({comfort_c:.1f})"

    return {
        "Home": f"{home['home']}{' (opted out)' if home['opted_out'] else ''}",
        "Strategy": strategies.label(strategy),
        "Room, °C": worst("room"),
        "Hot water, °C": worst("water"),
        "Dryer late, h": f"{home['dryer_late_h']:.2f}",
        "EV late, h": f"{home['ev_late_h']:.2f}",
        "Unserved, kWh": f"{home['unserved_kwh']:.2f}",
    }
