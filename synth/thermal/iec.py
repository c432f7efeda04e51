"""IEC 60076-7:2018: the top-oil model whose hot spot overshoots while the oil gathers speed."""

import numpy as np

from synth.arrays import Floats
from synth.errors import InputError
from synth.tables import FanStage
from synth.thermal.lag import lag, recur
from synth.thermal.parameters import Defaults, Parameters, iec_parameters
from synth.thermal.physical import PhysicalModel
from synth.thermal.protocol import ThermalRun


class StepTooLongError(InputError):
    """A step that the difference equations cannot take. Sub-steps would mend it."""


class IEC(PhysicalModel[Parameters]):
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
    _size = 3

    def temperatures(self, state: Floats) -> dict[str, Floats]:
        return {"top_oil_c": state[..., 0], "hot_spot_c": state[..., 0] + state[..., 1] - state[..., 2]}

    def _read(self, defaults: Defaults) -> Parameters:
        return iec_parameters(defaults)

    def _same_winding(self, stage: FanStage) -> dict[str, float]:
        load_pu = np.array(stage.rated_kva / self.transformer.rated_kva)
        return {"hot_spot_gradient_k": float(self.parameters.steady_gradient_k(load_pu))}

    def _steady(self, parameters: Parameters, load_pu: Floats, ambient_c: Floats) -> Floats:
        return np.stack(_targets(parameters, load_pu, ambient_c), axis=-1)

    def _given(self, parameters: Parameters, top_oil_c: float, hot_spot_c: float, ambient_c: float) -> Floats:
        gradient_k = hot_spot_c - top_oil_c
        return np.array([top_oil_c, parameters.k21 * gradient_k, (parameters.k21 - 1) * gradient_k], dtype=float)

    def _run(self, load_pu: Floats, ambient_c: Floats, step_min: Floats, state: Floats, status: Floats) -> ThermalRun:
        method = self.transformer.options.method
        if self.has_fans:
            from synth.thermal.top_oil_loop import run_lags  # Numba is slow to import

            top_oil_c, hot_spot_c, stage, end = self._loop(
                run_lags, (load_pu, ambient_c, step_min, status, state), method
            )
            return self._result(top_oil_c, hot_spot_c, step_min, end, stage)

        unit, relax = self.parameters, lag if method == "exact" else _difference_lag
        oil_min, winding_min = unit.oil_time_constant_min, unit.winding_time_constant_min
        oil_target_c, winding_target_k, flow_target_k = _targets(unit, load_pu, ambient_c)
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


def _targets(parameters: Parameters, load_pu: Floats, ambient_c: Floats) -> tuple[Floats, Floats, Floats]:
    gradient_k = parameters.steady_gradient_k(load_pu)
    return ambient_c + parameters.steady_rise_k(load_pu), parameters.k21 * gradient_k, (parameters.k21 - 1) * gradient_k


def _difference_lag(target: Floats, step_min: Floats, time_constant_min: float, start: Floats) -> Floats:
    approach = step_min / time_constant_min
    return recur(1 - approach, approach * target, start)
