"""IEEE C57.91-2011 Clause 7: the top-oil model."""

import numpy as np

from synth.arrays import Floats
from synth.tables import FanStage
from synth.thermal.lag import delayed, lag, recur
from synth.thermal.parameters import Defaults, Parameters, clause7_parameters
from synth.thermal.physical import PhysicalModel
from synth.thermal.protocol import ThermalRun


class Clause7(PhysicalModel[Parameters]):
    """Oil and winding as two first-order lags, exact for held inputs at any step length.

    The state is ``(top_oil_c, hot-spot gradient in K, ambient_c)``. The transformer's ``options.variant`` says how
    a change of ambient reaches the oil: at once (``rise``, the 2011 text), through the oil's lag
    (``lagged_ambient``), or as in the revision draft, where the winding lags the oil too (``draft_ode``).

    Parameters
    ----------
    transformer : Transformer
        The unit. Keys that it lacks take the defaults of its class.

    References
    ----------
    IEEE C57.91-2011, *Guide for Loading Mineral-Oil-Immersed Transformers and Step-Voltage Regulators*, Clause 7.

    Examples
    --------
    >>> from synth import Clause7, Transformer
    >>> model = Clause7(Transformer(rated_kva=630, cooling="ONAN"))
    >>> model.simulate(load_pu=[1.0, 1.3], ambient_c=30, step_min=60).hot_spot_c.round(1)
    array([110. , 129.9])
    """

    name = "clause7"
    _size = 3

    @property
    def has_fixed_lags(self) -> bool:
        """Whether the temperatures are linear lags of the steady rises of `parameters`, as a proof may need."""
        return not (self.has_fans or self.transformer.options.correct_oil_time_constant)

    def temperatures(self, state: Floats) -> dict[str, Floats]:
        return {"top_oil_c": state[..., 0], "hot_spot_c": state[..., 0] + state[..., 1]}

    def _read(self, defaults: Defaults) -> Parameters:
        return clause7_parameters(defaults)

    def _same_winding(self, stage: FanStage) -> dict[str, float]:
        load_pu = np.array(stage.rated_kva / self.transformer.rated_kva)
        return {"hot_spot_gradient_k": float(self.parameters.steady_gradient_k(load_pu))}

    def _steady(self, parameters: Parameters, load_pu: Floats, ambient_c: Floats) -> Floats:
        top_oil_c = ambient_c + parameters.steady_rise_k(load_pu)
        return np.stack([top_oil_c, parameters.steady_gradient_k(load_pu), ambient_c], axis=-1)

    def _given(self, parameters: Parameters, top_oil_c: float, hot_spot_c: float, ambient_c: float) -> Floats:
        return np.array([top_oil_c, hot_spot_c - top_oil_c, ambient_c], dtype=float)

    def _run(self, load_pu: Floats, ambient_c: Floats, step_min: Floats, state: Floats, status: Floats) -> ThermalRun:
        if not self.has_fixed_lags:
            return self._run_stepwise(load_pu, ambient_c, step_min, state, status)
        start_oil_c, start_gradient_k, start_ambient_c = np.moveaxis(state, -1, 0)
        parameters, variant = self.parameters, self.transformer.options.variant
        oil_min, winding_min = parameters.oil_time_constant_min, parameters.winding_time_constant_min

        steady_rise_k = parameters.steady_rise_k(load_pu)
        if variant == "rise":
            top_oil_c = ambient_c + lag(steady_rise_k, step_min, oil_min, start_oil_c - start_ambient_c)
        else:
            top_oil_c = lag(ambient_c + steady_rise_k, step_min, oil_min, start_oil_c)

        gradient_k = lag(parameters.steady_gradient_k(load_pu), step_min, winding_min, start_gradient_k)
        if variant == "draft_ode":
            gradient_k += self._winding_delay_k(delayed(top_oil_c, start_oil_c) - ambient_c - steady_rise_k, step_min)

        end = np.stack([top_oil_c[..., -1], gradient_k[..., -1], ambient_c[..., -1]], axis=-1)
        return self._result(top_oil_c, top_oil_c + gradient_k, step_min, end)

    def _run_stepwise(
        self, load_pu: Floats, ambient_c: Floats, step_min: Floats, state: Floats, status: Floats
    ) -> ThermalRun:
        from synth.thermal.top_oil_loop import run_lags  # Numba is slow to import

        options = self.transformer.options
        top_oil_c, hot_spot_c, stage, end = self._loop(
            run_lags,
            (load_pu, ambient_c, step_min, status, state),
            "corrected" if options.correct_oil_time_constant else options.variant,
        )
        return self._result(top_oil_c, hot_spot_c, step_min, end, stage)

    def _winding_delay_k(self, oil_excess_k: Floats, step_min: Floats) -> Floats:
        """Return what the gradient gains because the winding trails oil that is `oil_excess_k` above its target."""
        winding_decay = np.exp(-step_min / self.parameters.winding_time_constant_min)
        return recur(winding_decay, self.parameters.winding_coupling(step_min) * oil_excess_k, 0.0)
