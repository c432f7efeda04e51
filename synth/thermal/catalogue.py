"""The physical models by name."""

from synth.errors import check_choice
from synth.thermal.annex_g import AnnexG
from synth.thermal.clause7 import Clause7
from synth.thermal.iec import IEC
from synth.thermal.physical import PhysicalModel
from synth.thermal.three_windings import Physics, ThreeWindings
from synth.transformer import Transformer

PHYSICAL_MODELS: dict[str, type[PhysicalModel]] = {"clause7": Clause7, "annex-g": AnnexG, "iec": IEC}


def usual_spelling(name: str) -> str:
    """Take Annex_G for annex-g."""
    return name.lower().replace("_", "-")


def physical_model(name: str, transformer: Transformer) -> Physics:
    name = usual_spelling(name)
    check_choice("physical model", name, PHYSICAL_MODELS)
    equations = PHYSICAL_MODELS[name]
    return ThreeWindings(transformer, equations) if transformer.winding else equations(transformer)
