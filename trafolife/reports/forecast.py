"""What a forecast says and shows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from estimators.forecasting.paths import PERCENTS, Paths
from trafolife.reports import charts
from trafolife.reports.blocks import Block, Chart, Table, Text
from trafolife.wording import counted, moment, number, span
from training.backtest import Backtest


class Shown(NamedTuple):
    label: str
    unit: str
    limit: str | None = None


SERIES = {
    "hot_spot_c": Shown("Hot spot", "°C", "hot_spot_c"),
    "top_oil_c": Shown("Top oil", "°C", "top_oil_c"),
    "load_pu": Shown("Load", "pu", "load_pu"),
    "generation_kw": Shown("Generation", "kW"),
    "load_kw": Shown("The site's own load", "kW"),
    "ambient_c": Shown("Ambient", "°C"),
    "cumulative_aged_h": Shown("Life used", "h"),
}
OUTCOMES = {
    "max_hot_spot_c": Shown("Highest hot spot", "°C", "hot_spot_c"),
    "max_top_oil_c": Shown("Highest top oil", "°C", "top_oil_c"),
    "max_load_pu": Shown("Highest load", "pu", "load_pu"),
    "equivalent_ageing": Shown("Ageing", "× normal", "ageing"),
    "aged_h": Shown("Life used", "h"),
    "max_generation_kw": Shown("Highest generation", "kW"),
    "generation_kwh": Shown("Energy generated", "kWh"),
}
INPUTS = {"irradiance_w_m2": "irradiance", "wind_m_s": "wind", "holidays": "holidays"}
PAST_SHOWN_H = 48
TESTED_DAYS_SHOWN = 14


def headline(figures: Mapping[str, Any]) -> str:
    shown, peak = SERIES[figures["target"]], figures[f"max_{figures['target']}"]
    if shown.limit is None:
        energy = figures["generation_kwh"]
        return (
            f"In the next {span(figures['horizon_h'])} the generation should total about {number(energy['p50'])} kWh "
            f"(80 % range {number(energy['p10'])} to {number(energy['p90'])}), and peak near {number(peak['p50'])} kW."
        )
    limit = figures["limits"][shown.limit]
    return (
        f"In the next {span(figures['horizon_h'])} the {shown.label.lower()} should peak near {peak['p50']:.0f} °C "
        f"(80 % range {peak['p10']:.0f} to {peak['p90']:.0f}); the chance of passing {limit['limit']:g} °C is "
        f"{_chance(limit['probability'])}."
    )


def facts(figures: Mapping[str, Any]) -> dict[str, str]:
    lines = {"From": f"{moment(figures['origin'])}, in steps of {span(figures['step_min'] / 60)}"}
    if figures["sensors"]:
        lines["Starts from"] = f"the measured {_labels(figures['sensors'])}"
    lines["Members"] = ", ".join(f"{name} {100 * one['weight']:.0f} %" for name, one in figures["members"].items())
    if "backtest" in figures:
        scores, unit = figures["backtest"][figures["target"]], _error_unit(SERIES[figures["target"]])
        lines["Backtest error"] = (
            f"{scores['mae']:.2f} {unit} on average, over {counted(figures['origins'], 'forecast')}"
        )
        lines["Same time yesterday"] = f"{scores['persistence_mae']:.2f} {unit}"
        lines["Same time last week"] = f"{scores['last_week_mae']:.2f} {unit}"
        lines["The 80 % band held"] = f"{100 * figures['coverage_80']:.1f} %"
    if (sensor := figures.get("sensor")) and np.isfinite(sensor["first_hour_mae_k"]):
        lines[f"Against the measured {_labels([sensor['name']])}"] = (
            f"{sensor['mae_k']:.2f} K, and {sensor['first_hour_mae_k']:.2f} K in the first hour; "
            f"the band held {100 * sensor['coverage_80']:.0f} %"
        )
    return lines


def bands_assumption(sensors: Sequence[str]) -> str:
    if not sensors:
        return "The bands hold the uncertainty of load and weather, not that of the thermal model."
    unchecked = " The hot spot's rise over the oil is the model's, and no reading has checked it."
    return (
        f"The forecast starts from the measured {_labels(sensors)}, and the bands hold the thermal model's error there."
        + (unchecked if list(sensors) == ["top_oil_c"] else "")
    )


def _labels(names: Sequence[str]) -> str:
    return " and ".join(SERIES[name].label.lower() for name in names)


def overview(figures: Mapping[str, Any]) -> pd.DataFrame:
    rows = []
    for key, shown in OUTCOMES.items():
        if key in figures:
            limit = figures["limits"].get(shown.limit)
            rows.append(
                {
                    "Over the horizon": f"{shown.label}, {shown.unit}",
                    **{f"{percent} %": number(figures[key][f"p{percent}"]) for percent in PERCENTS},
                    "Limit": f"{limit['limit']:g}" if limit else "",
                    "Chance of passing": _chance(limit["probability"]) if limit else "",
                }
            )
    return pd.DataFrame(rows)


def blocks(table: pd.DataFrame, paths: Paths, figures: Mapping[str, Any], tested: Backtest | None) -> Iterator[Block]:
    past = table[table["time"] > paths.origin - pd.Timedelta(hours=max(PAST_SHOWN_H, figures["horizon_h"] / 2))]
    for name, shown in SERIES.items():
        if name in paths.values:
            yield _fan(name, shown, past, paths, figures)
    yield from _method_blocks(figures)
    if tested is not None:
        yield from _backtest_blocks(tested, figures)
    if figures["model"]:
        yield Text(
            "Planning with this forecast",
            "site-series.csv, beside this report, has the median load and weather in the form that a site case reads. "
            "Add the prices and the assets, and run 'trafolife schedule'.",
            code='series = "site-series.csv"\ntransformer = "transformer.toml"\n\n[files]\nprice = "prices.csv"',
        )


def _fan(name: str, shown: Shown, past: pd.DataFrame, paths: Paths, figures: Mapping[str, Any]) -> Chart:
    values = paths.values[name]
    low, quarter, median, three_quarters, high = np.percentile(values, [10, 25, 50, 75, 90], axis=0)
    limit = figures["limits"].get(shown.limit)
    near = limit and max(values.max(), past[name].max()) > 0.85 * limit["limit"]  # a far limit would flatten the fan
    note = ""
    if name == "cumulative_aged_h":
        note = f"The mean is {number(figures['aged_h']['mean'])} h. Budget with that, as hot paths age far more."
    limits = {"Limit": limit["limit"]} if near else None
    chart = charts.lines(shown.label, paths.time, {"Median": median}, shown.unit, limits=limits, note=note)
    traces = [
        *charts.band("10 to 90 %", paths.time, low, high),
        *_darker(charts.band("25 to 75 %", paths.time, quarter, three_quarters)),
        _coloured(chart.traces[0], charts.COLOURS[0]),
    ]
    if name in past:
        is_modelled = figures["model"] and name in ("hot_spot_c", "top_oil_c") and name not in paths.sensors
        label = "Past, modelled" if is_modelled else "Past"
        traces.append(_coloured(charts.lines("", past["time"], {label: past[name]}, "").traces[0], "#333333"))
    return replace(chart, traces=traces)


def _method_blocks(figures: Mapping[str, Any]) -> Iterator[Block]:
    shown = SERIES["load_pu" if figures["model"] else figures["target"]]
    yield Table(
        "The members of the forecast",
        pd.DataFrame(
            {
                "Member": name,
                f"Held-out error of the {shown.label.lower()}, {_error_unit(shown)}": number(one["mae"])
                if np.isfinite(one["mae"])
                else "–",
                "Weight": f"{100 * one['weight']:.0f} %",
            }
            for name, one in figures["members"].items()
        ),
        "The mean absolute error on the latest days, which the members had not learned from. With a weather forecast, "
        "they are scored on the weather that came.",
    )
    if figures["inputs"]:
        yield Table(
            "Further inputs",
            pd.DataFrame(
                {
                    "Input": INPUTS[name].capitalize(),
                    "Lowers the held-out error by": f"{one['gain_pct']:.1f} %" if np.isfinite(one["gain_pct"]) else "–",
                    "Used": "yes" if one["used"] else "no",
                }
                for name, one in figures["inputs"].items()
            ),
            "On the steps that the input touches, and when it is known ahead.",
        )


def _error_unit(shown: Shown) -> str:
    return shown.unit.replace("°C", "K")


def _backtest_blocks(tested: Backtest, figures: Mapping[str, Any]) -> Iterator[Block]:
    labels = {"mae": "Forecast", "persistence_mae": "Same time yesterday", "last_week_mae": "Same time last week"}
    truth = "those that the sensor shows or implies" if figures["sensors"] else "the thermal model's, on the real load"
    yield Table(
        "Backtest: mean absolute error",
        pd.DataFrame(
            {
                "Series": f"{shown.label}, {_error_unit(shown)}",
                **{label: number(scores[key]) for key, label in labels.items()},
                "Within the 80 % band": f"{number(round(100 * scores['coverage_80'], 0))} %",
                "Width of the band": number(scores["band_width"]),
            }
            for name, shown in SERIES.items()
            if (scores := figures["backtest"].get(name))
        ),
        "Each forecast was made at midnight, from earlier rows alone."
        + f" The temperatures that count as true are {truth}." * bool(figures["model"]),
    )
    target = SERIES[figures["target"]]
    label, rows = target.label, tested.scored(figures["target"])
    misses = rows[["p50", "persistence", "last_week"]].sub(rows["actual"], axis=0).abs().groupby(rows["lead_h"]).mean()
    yield charts.lines(
        f"{label}: error by lead time",
        misses.index,
        {name: misses[column] for name, column in zip(labels.values(), misses, strict=True)},
        f"mean absolute error, {_error_unit(target)}",
        x_label="hours ahead",
    )
    rows = rows[rows["lead_h"] <= 24]
    rows = rows[rows["origin"] > rows["origin"].max() - pd.Timedelta(days=TESTED_DAYS_SHOWN)]
    lines = {"Forecast": rows["p50"], "What happened": rows["actual"]}
    chart = charts.lines(f"{label}: the backtest's last days, up to a day ahead", rows["time"], lines, target.unit)
    traces = [_coloured(trace, colour) for trace, colour in zip(chart.traces, charts.COLOURS, strict=False)]
    yield replace(chart, traces=[*charts.band("10 to 90 %", rows["time"], rows["p10"], rows["p90"]), *traces])


def _coloured(trace: charts.Trace, colour: str) -> charts.Trace:
    return trace | {"line": trace["line"] | {"color": colour}, "mode": "lines" if len(trace["x"]) > 1 else "markers"}


def _darker(band: list[charts.Trace]) -> list[charts.Trace]:
    return [band[0], band[1] | {"fillcolor": "rgba(0,114,178,0.3)"}]


def _chance(probability: float) -> str:
    """A few hundred paths cannot tell rare from impossible."""
    return "under 1 %" if probability < 0.01 else "over 99 %" if probability > 0.99 else f"{100 * probability:.0f} %"
