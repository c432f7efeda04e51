"""The physical models by name."""

from synth.errors import check_choice
from synth.thermal.annex_g import AnnexG
from synth.thermal.clause7 import Clause7
from synth.thermal.iec import IEC
from synth.thermal.physical import PhysicalModel
from synth.transformer import Transformer

PHYSICAL_MODELS: dict[str, type[PhysicalModel]] = {"clause7": Clause7, "annex-g": AnnexG, "iec": IEC}


def physical_model(name: str, transformer: Transformer) -> PhysicalModel:
    check_choice("physical model", name, PHYSICAL_MODELS)
    return PHYSICAL_MODELS[name](transformer)
