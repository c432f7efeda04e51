"""IEEE C57.91-2011 Clause 7: the top-oil model."""

import numpy as np

from synth.arrays import Floats
from synth.thermal.defaults import Defaults
from synth.thermal.lag import delayed, lag, recur
from synth.thermal.parameters import Parameters, clause7_parameters
from synth.thermal.physical import Steps
from synth.thermal.protocol import ThermalRun
from synth.thermal.top_oil import TopOilModel, steady_rises_k


class Clause7(TopOilModel):
    """Oil and winding as two first-order lags, exact for held inputs at any step length.

    The state is ``(top_oil_c, hot-spot gradient in K, ambient_c)``. The transformer's ``options.variant`` says how
    a change of ambient reaches the oil: at once (``rise``, the 2011 text), through the oil's lag
    (``lagged_ambient``), or as in the revision draft, where the winding lags the oil too (``draft_ode``).
    A dry type has one lag, from the air to the hot spot, and no top oil.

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

    @property
    def has_fixed_lags(self) -> bool:
        return not (self.has_fans or self.transformer.options.correct_oil_time_constant)

    @property
    def lags_ambient(self) -> bool:
        return self.transformer.is_dry or self.transformer.options.variant != "rise"

    def _tested(self, defaults: Defaults) -> Parameters:
        return clause7_parameters(defaults)

    def _gradient_k(self, state: Floats) -> Floats:
        return state[..., 1]

    def _steady(self, parameters: Parameters, load_pu: Floats, ambient_c: Floats, gains: Floats) -> Floats:
        rise_k, gradient_k = steady_rises_k(parameters, load_pu, gains)
        return np.stack([ambient_c + rise_k, gradient_k, ambient_c], axis=-1)

    def _given(self, parameters: Parameters, top_oil_c: float, hot_spot_c: float, ambient_c: float) -> Floats:
        return np.array([top_oil_c, hot_spot_c - top_oil_c, ambient_c], dtype=float)

    def _run(self, load_pu: Floats, ambient_c: Floats, steps: Steps, state: Floats) -> ThermalRun:
        options = self.transformer.options
        variant = "lagged_ambient" if self.transformer.is_dry else options.variant
        if not self.has_fixed_lags:
            corrected = "corrected_lagged" if self.lags_ambient else "corrected"
            form = corrected if options.correct_oil_time_constant else variant
            return self._run_stepwise(load_pu, ambient_c, steps, state, form)
        start_oil_c, start_gradient_k, start_ambient_c = np.moveaxis(state, -1, 0)
        parameters, step_min = self.parameters, steps.length_min
        oil_min, winding_min = parameters.oil_time_constant_min, parameters.winding_time_constant_min

        steady_rise_k, steady_gradient_k = steady_rises_k(parameters, load_pu, steps.gains)
        if variant == "rise":
            top_oil_c = ambient_c + lag(steady_rise_k, step_min, oil_min, start_oil_c - start_ambient_c)
        else:
            top_oil_c = lag(ambient_c + steady_rise_k, step_min, oil_min, start_oil_c)

        gradient_k = lag(steady_gradient_k, step_min, winding_min, start_gradient_k)
        if variant == "draft_ode":
            gradient_k += self._winding_delay_k(delayed(top_oil_c, start_oil_c) - ambient_c - steady_rise_k, step_min)

        end = np.stack([top_oil_c[..., -1], gradient_k[..., -1], ambient_c[..., -1]], axis=-1)
        return self._result(top_oil_c, top_oil_c + gradient_k, step_min, end)

    def _winding_delay_k(self, oil_excess_k: Floats, step_min: Floats) -> Floats:
        """Return what the gradient gains because the winding trails oil that is `oil_excess_k` above its target."""
        winding_decay = np.exp(-step_min / self.parameters.winding_time_constant_min)
        return recur(winding_decay, self.parameters.winding_coupling(step_min) * oil_excess_k, 0.0)
