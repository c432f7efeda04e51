"""What a schedule under uncertainty says and shows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from optimizers.ageing import limit_models
from optimizers.site.robust import tables
from optimizers.site.robust.affine_rule import reactions
from optimizers.site.robust.schedule import RobustSchedule
from synth.arrays import Ints
from trafolife.reports import charts, schedule
from trafolife.reports.blocks import Block, Chart, Table
from trafolife.reports.schedule import held
from trafolife.wording import counted, money, number, span

ERRORS = {"generation_kw": "solar output", "load_kw": "load"}
HINDSIGHT = {
    "exact": "proven: it meets the guarantee",
    "enumerated": "every extreme outcome was planned",
    "search": "the worst that a search found",
}


def headline(found: RobustSchedule) -> str:
    guarantee = found.guarantee
    if not guarantee.policy.layout.outcomes.sources:
        return f"Nothing may stray, so this is the plain plan. {schedule.headline(found.schedule)}"
    model, learned = guarantee.policy.model, ""
    if len(limit_models(model)) > 1:
        learned = (
            f" The guarantee is that of the physics: the learned model, {model.name}, sees up to "
            f"{found.replays.model_hot_spot_c:.1f} °C in the outcomes that were tried."
        )
    at_least = "" if found.hindsight_method == "exact" else "at least "
    return (
        f"Followed with its rule, the plan keeps every limit in every outcome, costs at most {money(guarantee.cost)} "
        f"and keeps the hot spot under {np.ceil(guarantee.thermal.hot_spot_c.max()):.0f} °C; with hindsight the worst "
        f"outcome would cost {at_least}{money(found.hindsight_cost)}.{learned}"
    )


def rule(found: RobustSchedule) -> list[str]:
    """Return what the operator is to do, a sentence or two for each thing that can happen."""
    policy = found.guarantee.policy
    layout, sentences = policy.layout, []
    buffers = {buffer: layout.roles[station] for station, buffer in layout.buffers.items()}
    for name, reaction in reactions(layout.site).items():
        used = (source for row, source in layout.outcomes.powers.items() if policy.gains_kw[row][name].any())
        if not (terms := " and of ".join(f"gain × ({ERRORS[source.column]} − forecast)" for source in used)):
            continue
        change = f"the sum of {terms} over this step and earlier ones, as in rule.csv"
        if roles := buffers.get(name):
            sentences.append(
                f"{roles.station.name}: raise the planned rate at which {_chargers(roles.buffer)} store energy, "
                f"in equal shares, by {change}."
            )
        else:
            sentences.append(f"{name}: {reaction.instruction} by {change}.")
    for name, roles in layout.roles.items():
        if len(roles.spares):
            sentences += [
                f"{name}: give each car beyond the forecast a full battery from {_chargers(roles.spares)}, and refill "
                "that charger at once at full power.",
                f"{name}: for each car that stays away, leave the full battery in the highest-numbered charger due "
                "for a swap, and idle it until its next swap.",
            ]
    rest = "Everything else keeps" if sentences else "Whatever happens, every asset keeps"
    return [*sentences, f"{rest} to the plan, and the grid takes up the difference."]


def facts(found: RobustSchedule) -> dict[str, str]:
    outcomes = found.guarantee.policy.layout.outcomes
    step_h = outcomes.site.horizon.step_h[0]
    strays = (f"{source.column} for {span(source.budget * step_h)}" for source in outcomes.sources)
    return {**schedule.facts(found.schedule), "May stray": ", ".join(strays) or "nothing"}


def overview(found: RobustSchedule) -> pd.DataFrame:
    replays = f"worst of {counted(len(found.replays.costs), 'replayed outcome')}"
    rows = [
        ("Plain plan, on the forecast", found.plain_cost, "replayed"),
        ("Worst outcome, with hindsight", found.hindsight_cost, HINDSIGHT[found.hindsight_method]),
        ("This plan, on the forecast", found.forecast_cost, "replayed"),
        ("This plan, when things stray", found.replays.costs.max(), replays),
        ("This plan, at most", found.guarantee.cost, "a bound for every outcome"),
    ]
    label = "Total cost" if found.prices_ageing else "Operating cost"
    return pd.DataFrame({"Case": case, label: money(cost), "Basis": basis} for case, cost, basis in rows)


def blocks(found: RobustSchedule) -> Iterator[Block]:
    guarantee, plan = found.guarantee, found.schedule.plan
    outcomes = guarantee.policy.layout.outcomes
    if outcomes.sources:
        yield Table("How to react", pd.DataFrame({"Rule": rule(found)}))
        yield _grid_band(found)
        hot_spot_c = {"On the forecast": plan.thermal.hot_spot_c, "At most": guarantee.thermal.hot_spot_c}
        if len(limit_models(plan.model)) > 1:
            hot_spot_c[f"By {plan.model.name}, at the heaviest loads"] = guarantee.estimate().hot_spot_c
        yield charts.lines("Hot spot in any outcome", plan.site.horizon.edges[1:], hot_spot_c, "°C", dashed=["At most"])
        for (name, column), gains in tables.rule(guarantee.policy).groupby(["asset", "error_in"]):
            yield _gains(str(name), ERRORS[str(column)], gains, plan.site.horizon.time)
        worst = outcomes.site_in(found.hindsight_outcome).horizon
        for column in (source.column for source in outcomes.sources):
            courses = {"Forecast": plan.site.horizon.columns[column], "Worst outcome": worst.columns[column]}
            yield held(f"The worst outcome with hindsight: {column}", plan, courses, column)
    yield from schedule.blocks(found.schedule)


def _grid_band(found: RobustSchedule) -> Chart:
    guarantee, plan = found.guarantee, found.schedule.plan
    title, unit = "Power through the transformer in any outcome", "kW, import positive"
    chart = held(title, plan, {"On the forecast": plan.grid_kw}, unit)
    corners = plan.site.horizon.edges.repeat(2)[1:-1]
    chart.traces.extend(charts.band("Any outcome", corners, guarantee.low_kw.repeat(2), guarantee.high_kw.repeat(2)))
    return chart


def _gains(name: str, error: str, gains: pd.DataFrame, time: pd.DatetimeIndex) -> Chart:
    table = gains.pivot(index="error_time", columns="time", values="gain").reindex(index=time, columns=time)
    note = f"kW of consumption added for each kW of {error} above the forecast. Blank is none."
    chart = charts.heatmap(
        f"Gains of {name} on {error}", table, "kW per kW", x_label="Reaction", y_label="Error", note=note
    )
    chart.layout["yaxis"]["type"] = "date"
    return chart


def _chargers(positions: Ints) -> str:
    runs = np.split(positions + 1, np.flatnonzero(np.diff(positions) > 1) + 1)
    listed = ", ".join(number(run[0]) if len(run) == 1 else f"{number(run[0])} to {number(run[-1])}" for run in runs)
    return f"{'charger' if len(positions) == 1 else 'chargers'} {listed}"
