"""IEC 60076-7:2018: the top-oil model whose hot spot overshoots while the oil gathers speed."""

import numpy as np

from synth.arrays import Floats
from synth.errors import InputError
from synth.thermal.defaults import Defaults
from synth.thermal.lag import lag, recur
from synth.thermal.parameters import Parameters, iec_parameters
from synth.thermal.physical import Steps
from synth.thermal.protocol import ThermalRun
from synth.thermal.top_oil import TopOilModel, steady_rises_k


class StepTooLongError(InputError):
    """A step that the difference equations cannot take. Sub-steps would mend it."""


class IEC(TopOilModel):
    """Three first-order lags: the top oil, the winding, and the oil flow, which is taken off the winding's.

    The state is ``(top_oil_c, winding term in K, oil-flow term in K)``. After a sharp drop in load the hot spot may
    fall below the top oil, as in the standard. ``options.method`` is ``exact`` for held inputs at any step length,
    or ``difference`` for the standard's difference equations, which need short steps.

    Parameters
    ----------
    transformer : Transformer
        The unit. Keys that it lacks take the standard's values for its class.

    References
    ----------
    IEC 60076-7:2018, *Loading guide for mineral-oil-immersed power transformers*: its differential
    equations, and the constants of its Table 4.

    Examples
    --------
    >>> from synth import IEC, Transformer
    >>> model = IEC(Transformer(rated_kva=25_000, cooling="ONAF"))
    >>> model.simulate(load_pu=[1.0], ambient_c=20, step_min=60).hot_spot_c.round(1)
    array([98.])
    """

    name = "iec"
    standard = "iec"
    _kraft_law = "doubling_98"

    def _tested(self, defaults: Defaults) -> Parameters:
        return iec_parameters(defaults)

    def _gradient_k(self, state: Floats) -> Floats:
        return state[..., 1] - state[..., 2]

    def _steady(self, parameters: Parameters, load_pu: Floats, ambient_c: Floats, gains: Floats) -> Floats:
        return np.stack(_targets(parameters, load_pu, ambient_c, gains), axis=-1)

    def _given(self, parameters: Parameters, top_oil_c: float, hot_spot_c: float, ambient_c: float) -> Floats:
        gradient_k = hot_spot_c - top_oil_c
        return np.array([top_oil_c, parameters.k21 * gradient_k, (parameters.k21 - 1) * gradient_k], dtype=float)

    def _run(self, load_pu: Floats, ambient_c: Floats, steps: Steps, state: Floats) -> ThermalRun:
        method, step_min = self.transformer.options.method, steps.length_min
        if self.has_fans:
            return self._run_stepwise(load_pu, ambient_c, steps, state, method)

        unit, relax = self.parameters, lag if method == "exact" else _difference_lag
        oil_min, winding_min = unit.oil_time_constant_min, unit.winding_time_constant_min
        oil_target_c, winding_target_k, flow_target_k = _targets(unit, load_pu, ambient_c, steps.gains)
        top_oil_c = relax(oil_target_c, step_min, unit.k11 * oil_min, state[..., 0])
        winding_k = relax(winding_target_k, step_min, unit.k22 * winding_min, state[..., 1])
        flow_k = relax(flow_target_k, step_min, oil_min / unit.k22, state[..., 2])
        end = np.stack([top_oil_c[..., -1], winding_k[..., -1], flow_k[..., -1]], axis=-1)
        return self._result(top_oil_c, top_oil_c + winding_k - flow_k, step_min, end)

    def _check_steps(self, step_min: Floats, count: int) -> None:
        longest_min = min(min(s.oil_time_constant_min, s.winding_time_constant_min) for s in self.stages) / 2
        if self.transformer.options.method == "difference" and step_min.max() > longest_min * (1 + 1e-9):
            raise StepTooLongError(
                f"method = 'difference' needs steps of at most {longest_min:g} min, half the shortest time constant, "
                f"but one is {step_min.max():g} min. Use method = 'exact', or shorter steps."
            )


def _targets(
    parameters: Parameters, load_pu: Floats, ambient_c: Floats, gains: Floats
) -> tuple[Floats, Floats, Floats]:
    rise_k, gradient_k = steady_rises_k(parameters, load_pu, gains)
    return ambient_c + rise_k, parameters.k21 * gradient_k, (parameters.k21 - 1) * gradient_k


def _difference_lag(target: Floats, step_min: Floats, time_constant_min: float, start: Floats) -> Floats:
    approach = step_min / time_constant_min
    return recur(1 - approach, approach * target, start)
