"""Invented transformers for the tests of the physics."""

from synth import Transformer
from synth.thermal.catalogue import physical_model

# With the tested rise at the nameplate's, Annex G holds its rated temperatures exactly.
FULL_REPORT = {
    "rated_kva": 40_000,
    "cooling": "ONAF",
    "top_oil_rise_k": 52,
    "bottom_oil_rise_k": 28,
    "hot_spot_gradient_k": 26,
    "loss_base_temperature_c": 85,
    "winding_loss_w": 130_000,
    "eddy_loss_w": 9_000,
    "stray_loss_w": 21_000,
    "core_loss_w": 27_000,
    "core_and_coil_mass_kg": 29_000,
    "tank_mass_kg": 12_000,
    "fluid_volume_l": 15_000,
}
FANS = [{"rated_kva": 24_000, "on_c": 65, "off_c": 55}]
NAMES = ["clause7", "iec", "annex-g"]
SIX_PULSE = {"orders": [5, 7, 11, 13], "current_pu_of_fundamental": [0.195, 0.133, 0.078, 0.062]}
DRY = {"rated_kva": 1000, "cooling": "AN", "insulation_class_c": 155, "winding_time_constant_min": 45}
THREE = {
    "rated_kva": 60_000,
    "cooling": "ONAN",
    "core_loss_w": 28_000,
    "total_loss_w": 260_000,
    "load_loss_hv_mv_w": 150_000,
    "load_loss_hv_lv_w": 41_000,
    "load_loss_mv_lv_w": 36_000,
    "winding": [{"name": name, "rated_kva": kva} for name, kva in (("hv", 60_000), ("mv", 45_000), ("lv", 20_000))],
}


def model(name, **keys):
    return physical_model(name, Transformer(**FULL_REPORT | keys))
