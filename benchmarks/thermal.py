"""Speed of the physical models beside Alliander's transformer-thermal-model, of `assess` and `rate`, and their plans.

The peer asks for another pandas, so install it with `pip install --no-deps transformer-thermal-model==0.6.0`.
"""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from transformer_thermal_model.cooler import CoolerType
from transformer_thermal_model.model import Model
from transformer_thermal_model.schemas import InputProfile, UserTransformerSpecifications
from transformer_thermal_model.schemas.thermal_model.initial_state import InitialLoad
from transformer_thermal_model.transformer import PowerTransformer

import trafolife
from benchmarks.harness import SHARED, cpu_s, publish, run_command, table
from optimizers.site.schedule import schedule
from synth import IEC, Clause7, ThermalModel, Transformer
from synth.errors import Notes
from synth.generators import generate_history
from synth.history import History
from synth.thermal.catalogue import PHYSICAL_MODELS, physical_model
from trafolife.cases.site import read_site

CASES = SHARED / "cases"
DATA, UNIT = CASES / "stentaway-2019.csv", CASES / "transformer-3150kva.toml"
STEP_MIN = 15


def reference_unit(name: str) -> dict:
    return json.loads((SHARED / "reference" / "thermal" / f"{name}.json").read_text(encoding="utf-8"))["transformer"]


def peer_hot_spot_c(model: IEC, year: History) -> tuple[np.ndarray, float]:
    """Return the peer's hot spot for the same unit, and the time of its simulation alone."""
    unit = model.parameters
    specifications = UserTransformerSpecifications(
        load_loss=1000 * unit.loss_ratio,
        no_load_loss=1000,
        nom_load_sec_side=1,
        amb_temp_surcharge=0,
        top_oil_temp_rise=unit.top_oil_rise_k,
        winding_oil_gradient=unit.hot_spot_gradient_k,
        hot_spot_fac=1,
    )
    profile = InputProfile.create(year.time, np.abs(year.load_pu), year.ambient_c)
    start = InitialLoad(initial_load=year.load_pu[0])
    peer = Model(profile, PowerTransformer(specifications, CoolerType.ONAF), start)
    return peer.run().hot_spot_temp_profile.to_numpy(), cpu_s(peer.run, 5)


def one_and_ten_years_s(model: ThermalModel, year: History) -> tuple[float, float]:
    """Time the single year ten times over, so that both measurements last alike and meet the same disturbances."""
    decade = np.tile(year.load_pu, 10), np.tile(year.ambient_c, 10)

    def ten_singles() -> None:
        for _ in range(10):
            model.simulate(year.load_pu, year.ambient_c, STEP_MIN)

    pairs = [
        (cpu_s(ten_singles) / 10, cpu_s(partial(model.simulate, *decade, STEP_MIN)))
        for _ in range(3 if model.name == "annex-g" else 30)
    ]
    return min(one_s for one_s, _ in pairs), min(ten_s for _, ten_s in pairs)


def model_speeds() -> tuple[str, str]:
    keys = reference_unit("annexg_peer_example") | {"winding_time_constant_min": 7}
    year = generate_history(step_min=STEP_MIN, seed=0)
    iec = IEC(Transformer(**keys))
    peer_c, peer_s = peer_hot_spot_c(iec, year)
    difference_k = np.abs(peer_c - iec.simulate(year.load_pu, year.ambient_c, STEP_MIN).hot_spot_c).max()

    rows = [{"Model": "transformer-thermal-model", "One year, ms": f"{1000 * peer_s:.0f}"}]
    rows[0] |= {"A step, ns": f"{1e9 * peer_s / len(year):,.0f}", "Times the peer's speed": "1", "Ten years ÷ one": ""}
    for fans in ([], [{"rated_kva": 31_000, "on_c": 60, "off_c": 50}]):
        for name in PHYSICAL_MODELS:
            one_s, ten_s = one_and_ten_years_s(physical_model(name, Transformer(**keys, fan_stage=fans)), year)
            cells = (
                f"{1000 * one_s:.2f}",
                f"{1e9 * one_s / len(year):,.0f}",
                f"{peer_s / one_s:,.0f}",
                f"{ten_s / one_s:.1f}",
            )
            rows.append(dict(zip(rows[0], (name + " with fans" * bool(fans), *cells), strict=True)))
    return (
        f"The least CPU time of several runs of {len(year):,} rows of {STEP_MIN} minutes, for the unit of Annex G's "
        "example. Ours include the ageing and the input checks; the peer's `Model.run` has neither. Its hot spot and "
        f"that of `iec` differ by at most {difference_k:.0e} K. Repeat with `python -m benchmarks.thermal`.",
        table(rows),
    )


def whole_job() -> tuple[str, dict[str, str]]:
    """Time `assess` on a table in memory, with the default keys that make it compute a range too."""
    keys, year = {"rated_kva": 25_000, "cooling": "ONAF"}, generate_history(step_min=60, seed=0)
    rows = pd.DataFrame({"time": year.time, "load_pu": year.load_pu, "ambient_c": year.ambient_c})
    iec = IEC(Transformer(**keys))
    job_ms = 1000 * cpu_s(lambda: trafolife.assess(rows, keys).summary, 300)
    kernel_ms = 1000 * cpu_s(partial(Clause7(iec.transformer).simulate, year.load_pu, year.ambient_c, 60), 50)
    peer_ms = 1000 * peer_hot_spot_c(iec, year)[1]
    return (
        f"On an hourly year in memory, `trafolife.assess` takes {job_ms:.1f} ms of CPU time as a whole job: reading "
        "the table, the simulation, the limits, the range and the check for coarse rows. Its kernel takes "
        f"{kernel_ms:.2f} ms, and the peer's simulation alone {peer_ms:.0f} ms.",
        {"An hourly year assessed, as a whole job": f"{job_ms:.0f} ms; transformer-thermal-model {peer_ms:.0f} ms"},
    )


def commands() -> tuple[str, str]:
    def row(command: str, data: Path) -> dict[str, str]:
        process = min((run_command(command, data, "-t", UNIT) for _ in range(2)), key=lambda one: one.wall_s)
        cells = f"{process.summary['rows']:,}", f"{process.wall_s:.1f}", f"{process.peak_mb:,.0f}"
        return dict(zip(("Command", "Rows", "Seconds", "MB"), (f"`{command} {data.name}`", *cells), strict=True))

    rows = [row("assess", DATA), row("rate", DATA)]
    return "Whole processes with Clause 7, the better of two. [Longer files](#reading) are timed below.", table(rows)


def plans() -> tuple[str, str]:
    site = read_site(CASES / "swap-12.toml", None, Notes())
    report = reference_unit("annexg_peer_onan_silicone_steps")
    share = site.transformer.rated_kva / report["rated_kva"]
    scaled = {key: share * value for key, value in report.items() if key.endswith(("_kva", "_w", "_kg", "_l"))}
    unit = Transformer(**report | scaled, replacement_cost=site.transformer.replacement_cost)
    site, rows = replace(site, transformer=unit), []
    for name in PHYSICAL_MODELS:
        outcome = schedule(site, physical_model(name, unit))
        row = {"Model": name}
        for label, plan in (("Plan", outcome.plan), ("Price only", outcome.baselines["price_only"])):
            figures = plan.figures()
            row |= {
                f"{label}: cost": f"{figures['total_cost']:.2f}",
                f"{label}: °C": f"{figures['max_hot_spot_c']:.0f}",
            }
        rows.append(row | {"Seconds": f"{outcome.solve_s:.1f}"})
    return (
        "Total cost and highest hot spot of swap-12, steered by each model and replayed in it. The transformer is the "
        "1,000 kVA unit of an Annex G reference case, with its losses and masses scaled to the station's rating.",
        table(rows),
    )


def main() -> None:
    job, headlines = whole_job()
    publish("thermal", *model_speeds(), job, *commands(), *plans(), headlines=headlines)


if __name__ == "__main__":
    main()
