"""IEEE C57.91-2011 Clause 7: the top-oil model."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from synth.ageing import ageing_rate
from synth.arrays import Floats
from synth.thermal.lag import delayed, lag, recur
from synth.thermal.parameters import Defaults, clause7_parameters
from synth.thermal.protocol import ThermalRun, checked_inputs, starting_state
from synth.transformer import Transformer


class Clause7:
    """Oil and winding as two first-order lags, exact for held inputs at any step length.

    The state is ``(top_oil_c, hot-spot gradient in K, ambient_c)``. The transformer's ``options.variant`` says how
    a change of ambient reaches the oil: at once (``rise``, the 2011 text), through the oil's lag
    (``lagged_ambient``), or as in the revision draft, where the winding lags the oil too (``draft_ode``).
    """

    name = "clause7"

    def __init__(self, transformer: Transformer) -> None:
        defaults = Defaults(transformer)
        self.transformer = transformer
        self.parameters = clause7_parameters(defaults)
        self.ageing_law = defaults.ageing_law(for_kraft="arrhenius_95")
        self.assumptions = tuple(defaults.assumptions)

    @property
    def physics(self) -> Self:
        return self

    def for_transformer(self, transformer: Transformer) -> Self:
        return type(self)(transformer)

    def steady_state(self, load_pu: ArrayLike, ambient_c: ArrayLike) -> Floats:
        load, ambient = np.broadcast_arrays(np.asarray(load_pu, dtype=float), np.asarray(ambient_c, dtype=float))
        top_oil_c = ambient + self.parameters.steady_rise_k(load)
        return np.stack([top_oil_c, self.parameters.steady_gradient_k(load), ambient], axis=-1)

    def given_state(self, top_oil_c: float, hot_spot_c: float, ambient_c: float) -> Floats:
        """Return the state with these temperatures. A cold unit has all three equal."""
        return np.array([top_oil_c, hot_spot_c - top_oil_c, ambient_c], dtype=float)

    def simulate(
        self, load_pu: ArrayLike, ambient_c: ArrayLike, step_min: ArrayLike, state: ArrayLike | None = None
    ) -> ThermalRun:
        load, ambient, steps = checked_inputs(load_pu, ambient_c, step_min)
        start_oil_c, start_gradient_k, start_ambient_c = np.moveaxis(starting_state(self, state, load, ambient), -1, 0)
        parameters, variant = self.parameters, self.transformer.options.variant

        steady_rise_k = parameters.steady_rise_k(load)
        if variant == "rise":
            top_oil_c = ambient + self._rise_k(steady_rise_k, steps, start_oil_c - start_ambient_c)
        else:
            top_oil_c = lag(ambient + steady_rise_k, steps, parameters.oil_time_constant_min, start_oil_c)

        gradient_k = lag(
            parameters.steady_gradient_k(load), steps, parameters.winding_time_constant_min, start_gradient_k
        )
        if variant == "draft_ode":
            gradient_k += self._winding_delay_k(delayed(top_oil_c, start_oil_c) - ambient - steady_rise_k, steps)

        hot_spot_c = top_oil_c + gradient_k
        return ThermalRun(
            hot_spot_c=hot_spot_c,
            aged_h=ageing_rate(hot_spot_c, self.ageing_law) * (steps / 60),
            state=np.stack([top_oil_c[..., -1], gradient_k[..., -1], ambient[..., -1]], axis=-1),
            top_oil_c=top_oil_c,
        )

    def _rise_k(self, steady_rise_k: Floats, step_min: Floats, start_k: Floats) -> Floats:
        parameters = self.parameters
        if not self.transformer.options.correct_oil_time_constant:
            return lag(steady_rise_k, step_min, parameters.oil_time_constant_min, start_k)
        from synth.thermal.corrected_lag import corrected_lag  # Numba is slow to import

        steps = steady_rise_k.shape[-1]
        rise_pu = corrected_lag(
            steady_rise_k.reshape(-1, steps) / parameters.top_oil_rise_k,
            np.broadcast_to(step_min, steps) / parameters.oil_time_constant_min,
            np.ravel(start_k) / parameters.top_oil_rise_k,
            parameters.oil_exponent,
        )
        return parameters.top_oil_rise_k * rise_pu.reshape(steady_rise_k.shape)

    def _winding_delay_k(self, oil_excess_k: Floats, step_min: Floats) -> Floats:
        """Return what the gradient gains because the winding trails oil that is `oil_excess_k` above its target."""
        oil_min, winding_min = self.parameters.oil_time_constant_min, self.parameters.winding_time_constant_min
        winding_decay = np.exp(-step_min / winding_min)
        if np.isclose(oil_min, winding_min):
            coupling = step_min / winding_min * winding_decay
        else:
            coupling = winding_min / (oil_min - winding_min) * (np.exp(-step_min / oil_min) - winding_decay)
        return recur(winding_decay, coupling * oil_excess_k, 0.0)
