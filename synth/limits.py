"""The loading limits that the standards suggest, with the owner's own in their place."""

from synth.thermal.parameters import size_class
from synth.thermal.physical import PhysicalModel
from synth.thermal.protocol import ThermalModel
from synth.transformer import Transformer

MAX_MEDIUM_KVA = 100_000.0
QUANTITIES = ("hot_spot_c", "top_oil_c", "load_pu")

Row = tuple[float, float, float | None]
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


def loading_limits(unit: Transformer) -> Limits:
    """Return the limits of IEEE C57.91 (`ieee`) and IEC 60076-7 (`iec`), each from normal to the gravest loading."""
    size = size_class(unit)
    if size == "power":
        size = "medium" if unit.rated_kva <= MAX_MEDIUM_KVA else "large"
    iec: dict[str, Row] = {
        loading: (hot_spot_c, top_oil_c, load_pu)
        for (loading, (hot_spot_c, top_oil_c)), load_pu in zip(
            IEC_TEMPERATURES_C.items(), IEC_LOADS_PU[size], strict=True
        )
    }
    own = unit.limits.model_dump(exclude_none=True)
    return {
        standard: {loading: _levels(row) | own[loading] for loading, row in table.items()}
        for standard, table in (("ieee", IEEE_DISTRIBUTION if size == "distribution" else IEEE), ("iec", iec))
    }


def standard_of(model: ThermalModel) -> str:
    """Return the standard whose limits go with a model. A user's own model has IEEE's."""
    return model.physics.standard if isinstance(model.physics, PhysicalModel) else "ieee"


def _levels(row: Row) -> dict[str, float]:
    return {quantity: float(level) for quantity, level in zip(QUANTITIES, row, strict=True) if level is not None}
