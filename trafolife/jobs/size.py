"""The smallest battery that protects a neighbourhood's transformer."""

from functools import partial
from pathlib import Path

import pandas as pd

from optimizers.sizing.days import CLOSE_ENOUGH
from optimizers.sizing.duty import MAX_CAPACITY_H, Limits
from optimizers.sizing.size import Sized
from optimizers.sizing.study import Study, Variant
from synth.errors import InputError, Notes
from trafolife.cases.neighbourhood import for_unit
from trafolife.cases.tables import note_defaults
from trafolife.cases.tariff import Planning
from trafolife.jobs.models import ModelSource
from trafolife.jobs.plans import finished, model_names
from trafolife.jobs.studies import strategy_warnings
from trafolife.reports import billing, strategies
from trafolife.reports import size as report
from trafolife.result import Result
from trafolife.wording import case_label, counted, number

SHORTEST_STEP_MIN = 10
NOTABLE_K = 0.5
NOTABLY_DEARER = 1.005


def size(
    case: str | Path, *, model: ModelSource = "clause7", scenarios: bool = False, seed: int = 0, track: bool = True
) -> Result:
    """Find the smallest battery that keeps hot spot and ageing within limits, beside the one that the nameplate needs.

    Parameters
    ----------
    case : path
        A case file like that of the example ``sizing``.
    model : str, path or ThermalModel
        What the tariff is designed on. Its physics holds the limits and gives the figures. A model that was learned
        from measurements holds the hot-spot limit too.
    scenarios : bool
        Also size for a mean day of each share of EVs and of solar, typical weather and season: the table ``scenarios``.
    seed : int
        Seeds whatever the case leaves to chance, and the clustering of the weather.
    track : bool
        Log the run to MLflow.

    Returns
    -------
    Result
        The summary has ``capacity_kwh`` and ``power_kw``, and the same for a load held to the nameplate. The table
        ``plans`` has every step of each variant.

    References
    ----------
    Pradhan et al., "Optimal Sizing of Energy Storage System to Reduce Impacts of Transportation Electrification on
    Power Distribution Transformers Integrated With Photovoltaic", IEEE Access, 2021.

    Examples
    --------
    >>> import pathlib, tempfile, trafolife
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     case = pathlib.Path(folder, "case.toml")
    ...     _ = case.write_text('''
    ...         days = 1
    ...         transformer = { rated_kva = 25, cooling = "ONAN" }
    ...         households = { count = 10 }
    ...         vehicles = { share = 1 }
    ...     ''')
    ...     summary = trafolife.size(case, track=False).summary
    >>> 0 < summary["capacity_kwh"] < summary["nameplate_capacity_kwh"]
    True
    """
    notes = Notes()
    planning = Planning(Path(case), model, seed, notes)
    keys, place, bench = planning.case, planning.place, planning.place.bench
    if keys.step_min < SHORTEST_STEP_MIN:
        raise InputError(f"{case}: size needs a step_min of {SHORTEST_STEP_MIN} or more, not {keys.step_min}.")
    limits = for_unit(keys.limits, bench.model.transformer, notes)
    note_defaults(notes, "battery", keys.battery)
    study = Study(limits, keys.battery, keys.tariff, seed)
    grid = _scenarios(planning, study, notes) if scenarios else None
    variants = study.variants(place)
    given = next(iter(variants.values()))
    assert given.thermal is not None
    _note_warnings(variants, given.thermal, limits, planning, notes)

    outcomes = report.outcomes(given)
    table = pd.DataFrame([{"variant": name, **variant.figures()} for name, variant in variants.items()])
    bills = planning.bills({name: outcome.load_kw for name, outcome in outcomes.items()})
    seen_c = {name: report.model_hot_spot_c(bench, outcome) for name, outcome in outcomes.items()}
    result = Result(
        title=f"Smallest battery: {case_label(case)}",
        headline=report.headline(given),
        figures={
            **model_names(bench.model),
            "homes": planning.homes,
            "days": len(place),
            **{key: value for key, value in given.figures().items() if key.endswith(("capacity_kwh", "power_kw"))},
            "strategies": {
                name: each.figures() | {f"model_max_{key}": values.max() for key, values in seen_c[name].items()}
                for name, each in outcomes.items()
            },
            "variants": {name: variant.figures() for name, variant in variants.items()},
            "scenarios": 0 if grid is None else len(grid),
            **billing.figures(bills),
        },
        notes=notes,
        series=strategies.series(bench, outcomes).assign(
            battery_kw=given.thermal.plan.grid_kw - place.net_kw, battery_kwh=given.thermal.stored_kwh
        ),
        tables={
            "variants": table,
            "plans": report.plans(variants),
            **billing.tables(bills),
            **({} if grid is None else {"scenarios": grid}),
        },
        facts=report.facts(planning, given, limits),
        overview=report.overview(variants),
        blocks=partial(report.blocks, given, limits, grid, bills),
    )
    return finished(result, "size", case, track=track, seed=seed)


def _scenarios(planning: Planning, study: Study, notes: Notes) -> pd.DataFrame:
    keys = planning.case.scenarios
    vehicle_kw = {share: planning.vehicle_kw(share) for share in keys.vehicle_share}
    table = study.scenarios(planning.place, vehicle_kw, {share: planning.solar_kw(share) for share in keys.solar_share})
    if blank := int(table.isna().any(axis=1).sum()):
        notes.warn(f"In {counted(blank, 'scenario')} a size is left blank, because no battery could be recharged.")
    return table


def _note_warnings(
    variants: dict[str, Variant], sized: Sized, limits: Limits, planning: Planning, notes: Notes
) -> None:
    place, limit_c = planning.place, limits.max_hot_spot_c
    notes.warn(*strategy_warnings(place.bench, report.outcomes(next(iter(variants.values())))))
    for name, variant in variants.items():
        for aim, battery in (("limits", variant.thermal), ("nameplate", variant.nameplate)):
            if battery is None:
                notes.warn(
                    f"{report.VARIANTS[name]}: no battery of up to {MAX_CAPACITY_H:g} hours of the rating keeps the "
                    f"transformer within its {aim}."
                )
            elif len(place) > 1 and not battery.is_refilled():
                notes.warn(
                    f"{report.VARIANTS[name]}: the battery for the {aim} is never full on the last days. It relies on "
                    "the charge that it started with, so it is too small for a longer span."
                )
    if sized.capacity_kwh > sized.lower_bound_kwh * (1 + CLOSE_ENOUGH):
        notes.warn(f"This battery may not be the smallest: the lower bound is {number(sized.lower_bound_kwh)} kWh.")
    flat_per_mwh = planning.case.tariff.flat_per_mwh
    if (
        paid_per_mwh := max(each.figures()["paid_per_mwh"] for each in variants.values())
    ) > NOTABLY_DEARER * flat_per_mwh:
        notes.warn(
            f"With the tariff, customers pay up to {number(paid_per_mwh)} per MWh instead of {number(flat_per_mwh)}. "
            "Set tariff.max_bill_per_mwh to the flat price for one that costs them no more."
        )
    estimate = place.bench.run(place.bench.model, sized.plan.grid_kw)
    if estimate.hot_spot_c.max() > limit_c + NOTABLE_K:
        notes.warn(
            f"The limits are held by {place.bench.model.physics.name}. With this battery, {place.bench.model.name} "
            f"itself sees up to {estimate.hot_spot_c.max():.1f} °C; lower max_hot_spot_c if you trust it more."
        )
