"""The physical models by name."""

from collections.abc import Callable

from synth.errors import check_choice
from synth.thermal.clause7 import Clause7
from synth.thermal.protocol import ThermalModel
from synth.transformer import Transformer

PHYSICAL_MODELS: dict[str, Callable[[Transformer], ThermalModel]] = {"clause7": Clause7}


def physical_model(name: str, transformer: Transformer) -> ThermalModel:
    check_choice("physical model", name, PHYSICAL_MODELS)
    return PHYSICAL_MODELS[name](transformer)
