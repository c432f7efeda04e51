"""The loading limits that the standards suggest, with the owner's own in their place."""

from functools import lru_cache

from synth.tables import OwnLimits
from synth.thermal.dry import DRY_CLASSES
from synth.thermal.parameters import size_class
from synth.thermal.protocol import ThermalModel
from synth.thermal.three_windings import Physics
from synth.transformer import Transformer

MAX_MEDIUM_KVA = 100_000.0
QUANTITIES = ("hot_spot_c", "top_oil_c", "load_pu")

Row = tuple[float, float | None, float | None]
Limits = dict[str, dict[str, dict[str, float]]]
"""A level for each standard, kind of loading, and quantity."""

IEEE: dict[str, Row] = {
    "normal": (120, 105, None),
    "planned": (130, 110, None),
    "long_emergency": (140, 110, None),
    "short_emergency": (180, 110, 2.0),  # the load is unverified
}
IEEE_DISTRIBUTION: dict[str, Row] = IEEE | {"short_emergency": (200, 120, 3.0)}  # unverified
IEC_TEMPERATURES_C = {"normal": (120, 105), "long_emergency": (140, 115), "short_emergency": (160, 115)}
IEC_LOADS_PU = {"distribution": (1.5, 1.8, 2.0), "medium": (1.5, 1.5, 1.8), "large": (1.3, 1.3, 1.5)}
DRY_LOAD_PU = 1.5  # unverified


def loading_limits(unit: Transformer) -> Limits:
    """Return the limits of IEEE C57.91 (`ieee`) and IEC 60076-7 (`iec`), each from normal to the gravest loading.

    A dry type has its own (`dry`), after IEC 60076-12 and unverified. The result is shared: do not change it.
    """
    return _limits(unit.insulation_class_c, _size(unit), unit.limits)


@lru_cache(maxsize=256)  # a fleet asks for each unit, and most units share theirs
def _limits(class_c: int | None, size: str, own_limits: OwnLimits) -> Limits:
    own = own_limits.model_dump(exclude_none=True)
    tables = {"dry": _dry(class_c)} if class_c else _liquid_filled(size)
    return {
        standard: {loading: _levels(row) | own[loading] for loading, row in table.items()}
        for standard, table in tables.items()
    }


def _dry(class_c: int) -> dict[str, Row]:
    emergency = (DRY_CLASSES[class_c].highest_hot_spot_c, None, DRY_LOAD_PU)
    return {"normal": (class_c, None, DRY_LOAD_PU), "long_emergency": emergency, "short_emergency": emergency}


def _size(unit: Transformer) -> str:
    size = size_class(unit)
    return size if size != "power" else "medium" if unit.rated_kva <= MAX_MEDIUM_KVA else "large"


def _liquid_filled(size: str) -> dict[str, dict[str, Row]]:
    iec: dict[str, Row] = {
        loading: (hot_spot_c, top_oil_c, load_pu)
        for (loading, (hot_spot_c, top_oil_c)), load_pu in zip(
            IEC_TEMPERATURES_C.items(), IEC_LOADS_PU[size], strict=True
        )
    }
    return {"ieee": IEEE_DISTRIBUTION if size == "distribution" else IEEE, "iec": iec}


def standard_of(model: ThermalModel) -> str:
    """Return the standard whose limits go with a model. A user's own model has IEEE's."""
    if model.transformer.is_dry:
        return "dry"
    return model.physics.standard if isinstance(model.physics, Physics) else "ieee"


def limit_assumptions(unit: Transformer) -> list[str]:
    if not unit.insulation_class_c:
        return []
    limits = _dry(unit.insulation_class_c)
    return [
        f"The limits of class {unit.insulation_class_c} are unverified: {DRY_LOAD_PU:g} pu, and a hot spot of "
        f"{limits['normal'][0]:g} °C, or {limits['short_emergency'][0]:g} °C in an emergency. [limits] replaces them."
    ]


def _levels(row: Row) -> dict[str, float]:
    return {quantity: float(level) for quantity, level in zip(QUANTITIES, row, strict=True) if level is not None}
