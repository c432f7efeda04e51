"""The thermal data of each transformer in a network: the case's `[transformer]`, and `[transformers.NAME]`."""

from collections.abc import Mapping
from math import isclose, isfinite
from pathlib import Path
from typing import Any

from optimizers.feeder.limits import Limits
from optimizers.feeder.network import Nameplate, Network, listed
from synth.errors import InputError, Notes, located, suggestion
from synth.thermal.protocol import ThermalModel
from synth.transformer import Transformer
from trafolife.jobs.models import ModelSource, resolve_model
from trafolife.jobs.studies import read_study_model
from trafolife.reading.toml import read_transformer
from trafolife.wording import number

GROWING = ("_kva", "_w", "_kg", "fluid_volume_l", "replacement_cost")
"""The ends of the keys that grow with the rating."""
OF_ONE_UNIT = ("name", "rated_kv", "rated_current_a")
SAME_RATING = 0.005


def read_transformers(
    network: Network, general: Any, own: Mapping[str, Any], case: Path, notes: Notes
) -> list[Transformer]:
    """Return the data of each of the network's transformers, in its order."""
    plates = network.transformers
    for name in own.keys() - {plate.name for plate in plates}:
        remedy = suggestion(name, [plate.name for plate in plates])
        raise InputError(f"{case}: [transformers] names {name!r}, which the network does not have. {remedy}")
    template = None if general is None else read_transformer(general, notes, case=case)
    if len(plates) == 1 and template and not own:
        plate = plates[0]
        is_pooled = plate.count > 1 and isclose(template.rated_kva, plate.count * plate.rated_kva, rel_tol=SAME_RATING)
        if not is_pooled:
            _note_other_rating(plate, template, notes)
            return [template]
    _note_template([plate for plate in plates if plate.name not in own], template, notes)
    found = []
    for plate in plates:
        keys = own.get(plate.name, {})
        if isinstance(keys, Mapping):
            if template is None and not isfinite(plate.rated_kva) and not keys:
                raise InputError(
                    f"{case}: the key 'transformer' is missing. Add it: the network does not hold its substation's."
                )
            keys = _scaled(template, keys.get("rated_kva", plate.rated_kva)) | dict(keys)
        with located(f"The transformer {plate.name!r}"):
            found.append(read_transformer(keys, notes, case=case))
    return found


def read_models(source: ModelSource, network: Network, units: list[Transformer], notes: Notes) -> list[ThermalModel]:
    """Return a thermal model for each transformer. What they assume is said once, with the names that it holds for."""
    resolved, by_name, models = resolve_model(source), {}, []
    for plate, unit in zip(network.transformers, units, strict=True):
        by_name[plate.name] = Notes()
        models.append(read_study_model(resolved, unit, by_name[plate.name]))
    notes.gather(by_name, lambda names, text: text if len(names) == len(units) else f"For {listed(names)}: {text}")
    return models


def note_hot_spot_limit(limits: Limits, models: list[ThermalModel], notes: Notes) -> None:
    if limits.max_hot_spot_c is None:
        limits_c = " or ".join(f"{each:g}" for each in sorted({limits.hot_spot_c(model) for model in models}))
        notes.assume(f"[limits] max_hot_spot_c = {limits_c}, the limit for normal loading.")


def _scaled(template: Transformer | None, rated_kva: Any) -> dict[str, Any]:
    """Return the keys of a transformer like the template, at another rating. Per unit, it heats just the same."""
    is_rated = isinstance(rated_kva, int | float) and 0 < rated_kva < float("inf")
    if template is None:
        return {"cooling": "ONAN"} | ({"rated_kva": rated_kva} if is_rated else {})
    factor = rated_kva / template.rated_kva if is_rated else 1.0

    def scaled(key: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {inner: scaled(inner, each) for inner, each in value.items() if inner not in OF_ONE_UNIT}
        if isinstance(value, list | tuple):
            return [scaled(key, each) for each in value]
        return round(value * factor, 6) if key.endswith(GROWING) and value is not None else value

    return dict(scaled("", template.model_dump(exclude_unset=True)))


def _note_other_rating(plate: Nameplate, unit: Transformer, notes: Notes) -> None:
    if isfinite(plate.rated_kva) and not isclose(plate.rated_kva, unit.rated_kva, rel_tol=SAME_RATING):
        notes.warn(
            f"The network rates {plate.name!r} at {number(plate.rated_kva)} kVA, but it is aged as the "
            f"{number(unit.rated_kva)} kVA of [transformer]. Correct rated_kva if that is not meant."
        )


def _note_template(plates: list[Nameplate], template: Transformer | None, notes: Notes) -> None:
    inside = [plate for plate in plates if isfinite(plate.rated_kva)]
    if not inside:
        return
    data = "the thermal data of [transformer]" if template else "the default thermal data for ONAN cooling"
    names = listed(plate.name for plate in inside)
    text = (
        f"{'Each of ' * (len(inside) > 1)}{names} is aged from its own flow, at its rating in the network, with {data}."
    )
    is_same = [isclose(plate.rated_kva, template.rated_kva, rel_tol=SAME_RATING) for plate in inside if template]
    if template and not all(is_same):
        text += f" Losses, masses and the price are scaled from its {number(template.rated_kva)} kVA."
    say = notes.warn if template and not any(is_same) and len(inside) == len(plates) else notes.assume
    say(f"{text} [transformers.NAME] gives one its own.")
