"""IEEE C57.91-2011 Annex G: Pierce's heat balance of winding, duct oil and tank oil."""

import numpy as np

from synth.ageing import law_constants
from synth.arrays import Floats
from synth.errors import InputError
from synth.tables import FanStage
from synth.thermal.defaults import Defaults
from synth.thermal.heat_balance import HeatBalance, heat_balance
from synth.thermal.physical import PhysicalModel, Steps
from synth.thermal.protocol import ThermalRun

STABLE_STEPS_PER_WINDING_LAG = 9
MAX_SUBSTEPS = 2_000_000_000  # about five minutes
STATE = ("winding_c", "hot_spot_c", "mean_oil_c", "top_oil_c", "bottom_oil_c", "duct_top_oil_c")


class AnnexG(PhysicalModel[HeatBalance]):
    """A heat balance with bottom oil, duct oil, and resistance and viscosity that follow the temperature.

    It needs the losses, rises and masses of a test report. The state holds the average winding, the hot spot, and the
    mean, top, bottom and duct-top oil [°C]. It integrates, and sums its ageing, on sub-steps of half a minute or less.
    A run's `details` has `winding_c`, `bottom_oil_c` and `duct_top_oil_c`.

    Parameters
    ----------
    transformer : Transformer
        The unit, with every key that docs/transformer.md requires for Annex G.

    References
    ----------
    IEEE C57.91-2011, *Guide for Loading Mineral-Oil-Immersed Transformers and Step-Voltage Regulators*, Annex G.

    Examples
    --------
    >>> from synth import AnnexG, Transformer
    >>> rises = {"top_oil_rise_k": 52, "bottom_oil_rise_k": 28, "hot_spot_gradient_k": 26}
    >>> losses = {"winding_loss_w": 130e3, "stray_loss_w": 30e3, "core_loss_w": 27e3, "loss_base_temperature_c": 85}
    >>> masses = {"core_and_coil_mass_kg": 29e3, "tank_mass_kg": 12e3, "fluid_volume_l": 15e3}
    >>> model = AnnexG(Transformer(rated_kva=40e3, cooling="ONAF", **rises, **losses, **masses))
    >>> print(model.temperatures(model.rated_state())["hot_spot_c"])
    108.0
    """

    name = "annex-g"
    _size = len(STATE)

    @property
    def own_step_min(self) -> float:
        step_min = self.transformer.options.max_step_min
        while min(stage.winding_time_constant_min for stage in self.stages) <= STABLE_STEPS_PER_WINDING_LAG * step_min:
            step_min /= 2
        return step_min

    def rated_state(self) -> Floats:
        """Return the temperatures of the heat run, with all fans on."""
        state = _rated(self.parameters)
        return np.append(state, len(self.stages) - 1) if self.has_fans else state

    def temperatures(self, state: Floats) -> dict[str, Floats]:
        return {name: state[..., index] for index, name in enumerate(STATE) if name != "mean_oil_c"}

    def _read(self, defaults: Defaults) -> HeatBalance:
        return heat_balance(defaults)

    def _same_winding(self, stage: FanStage) -> dict[str, float]:
        full, unit = self.parameters, self.transformer
        # Heat leaves with the 1.25th power of the gradient, or the first if the flow is directed.
        share = (stage.rated_kva / unit.rated_kva) ** (2 if full.directed else 2 / 1.25)
        top_weight = 0 if unit.cooling[1] == "F" else 0.5  # OFAF's duct oil is tied to the winding, not the top oil
        air_c = full.ambient_c + (unit.enclosure_rise_k or 0)
        top_k, bottom_k = full.top_oil_c - air_c, full.bottom_oil_c - air_c
        gradient_k = full.winding_c - full.bottom_oil_c - top_weight * (top_k - bottom_k)
        top_k, bottom_k = stage.top_oil_rise_k or top_k, stage.bottom_oil_rise_k or bottom_k
        return {
            "hot_spot_gradient_k": share * (full.hot_spot_c - full.top_oil_c),
            "winding_rise_k": bottom_k + top_weight * (top_k - bottom_k) + share * gradient_k,
        }

    def _gains(self, loss_factors: Floats, own_factors: tuple[float, float]) -> Floats:
        if not self.transformer.harmonics:
            raise InputError(
                "For annex-g, columns of loss factors need a [harmonics] table too, which may be empty, and "
                "eddy_loss_w. Add them, or use clause7 or iec."
            )
        return loss_factors / np.c_[list(own_factors)]

    def _steady(self, parameters: HeatBalance, load_pu: Floats, ambient_c: Floats, gains: Floats) -> Floats:
        from synth.thermal.annex_g_loop import settle  # Numba is slow to import

        stage = self._table[[self.stages.index(parameters)]]
        states = settle(
            stage, load_pu.flatten(), ambient_c.flatten(), _rated(parameters), self.own_step_min, tuple(gains)
        )
        return states.reshape(*load_pu.shape, self._size)

    def _given(self, parameters: HeatBalance, top_oil_c: float, hot_spot_c: float, ambient_c: float) -> Floats:
        if not top_oil_c == hot_spot_c == ambient_c:
            raise InputError(
                "annex-g cannot start from a given top oil and hot spot, as it has six temperatures. "
                "Use initial = 'steady', 'cold', 'cyclic' or 'rated', or another model."
            )
        return np.full(self._size, float(ambient_c))

    def _check_steps(self, step_min: Floats, count: int) -> None:
        if (substeps := count * step_min.mean() / self.own_step_min) > MAX_SUBSTEPS:
            raise InputError(
                f"annex-g would need {substeps:,.0f} sub-steps; the limit is {MAX_SUBSTEPS:,}. "
                "Simulate a shorter time, or use clause7 or iec."
            )

    def _run(self, load_pu: Floats, ambient_c: Floats, steps: Steps, state: Floats) -> ThermalRun:
        from synth.thermal.annex_g_loop import run_balance

        winding_c, hot_spot_c, top_oil_c, bottom_oil_c, duct_c, stage, aged_h, end = self._loop(
            run_balance,
            (load_pu, ambient_c, steps, state),
            self.own_step_min,
            law_constants(self.ageing_law)[0],
            self.ageing_law == "doubling_98",
        )
        details = {"winding_c": winding_c, "bottom_oil_c": bottom_oil_c, "duct_top_oil_c": duct_c}
        return ThermalRun(
            hot_spot_c, aged_h, end, top_oil_c, details=details | ({"fan_stage": stage} if self.has_fans else {})
        )


def _rated(unit: HeatBalance) -> Floats:
    mean_oil_c = (unit.top_oil_c + unit.bottom_oil_c) / 2
    return np.array(
        [unit.winding_c, unit.hot_spot_c, mean_oil_c, unit.top_oil_c, unit.bottom_oil_c, unit.duct_top_oil_c]
    )
