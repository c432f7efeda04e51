"""What Clause 7 and IEC share: a top oil and a hot-spot gradient, each of which follows a power of the load."""

from abc import abstractmethod

import numpy as np

from synth.ageing import ageing_rate
from synth.arrays import Floats
from synth.tables import FanStage
from synth.thermal.defaults import Defaults
from synth.thermal.dry import dry_parameters
from synth.thermal.parameters import Parameters
from synth.thermal.physical import NO_GAINS, PhysicalModel, Steps
from synth.thermal.protocol import ThermalRun
from synth.thermal.service import in_service, loss_growth


class TopOilModel(PhysicalModel[Parameters]):
    """The gains are factors on the load: as it heats the oil, and as it heats the hot spot.

    A dry type's winding takes the place of the oil, with no gradient above it.
    """

    _size = 3

    @property
    def has_fixed_lags(self) -> bool:
        """Whether the temperatures are linear lags of the steady rises of `parameters`, as a proof may need."""
        return not self.has_fans

    @property
    def lags_ambient(self) -> bool:
        """Whether a change of air temperature passes through the oil's lag."""
        return True

    def temperatures(self, state: Floats) -> dict[str, Floats]:
        oil = {} if self.transformer.is_dry else {"top_oil_c": state[..., 0]}
        return oil | {"hot_spot_c": state[..., 0] + self._gradient_k(state)}

    def parameters_of(self, defaults: Defaults) -> Parameters:
        """Return this standard's constants for any unit, with full cooling."""
        return in_service(dry_parameters(defaults) if defaults.transformer.is_dry else self._tested(defaults), defaults)

    @abstractmethod
    def _tested(self, defaults: Defaults) -> Parameters:
        """Return the constants of a liquid-filled unit in its heat run."""

    @abstractmethod
    def _gradient_k(self, state: Floats) -> Floats: ...

    def _read(self, defaults: Defaults) -> Parameters:
        return self.parameters_of(defaults)

    def _same_winding(self, stage: FanStage) -> dict[str, float]:
        if self.transformer.is_dry:
            return {}
        load_pu = np.array(stage.rated_kva / self.transformer.rated_kva)
        return {"hot_spot_gradient_k": float(self._tested(Defaults(self.transformer)).steady_gradient_k(load_pu))}

    def _gains(self, loss_factors: Floats, own_factors: tuple[float, float]) -> Floats:
        defaults = Defaults(self.transformer)
        return np.sqrt(
            np.array(loss_growth(defaults, *loss_factors)) / np.c_[list(loss_growth(defaults, *own_factors))]
        )

    def _run_stepwise(self, load_pu: Floats, ambient_c: Floats, steps: Steps, state: Floats, form: str) -> ThermalRun:
        from synth.thermal.top_oil_loop import run_lags  # Numba is slow to import

        top_oil_c, hot_spot_c, stage, end = self._loop(run_lags, (load_pu, ambient_c, steps, state), form)
        return self._result(top_oil_c, hot_spot_c, steps.length_min, end, stage)

    def _result(
        self, top_oil_c: Floats, hot_spot_c: Floats, step_min: Floats, state: Floats, stage: Floats | None = None
    ) -> ThermalRun:
        """Return a run whose ageing is the rate at each step's end times its length."""
        aged_h = ageing_rate(hot_spot_c, self.ageing_law) * (step_min / 60)
        details = {"fan_stage": stage} if self.has_fans and stage is not None else {}
        return ThermalRun(hot_spot_c, aged_h, state, None if self.transformer.is_dry else top_oil_c, details=details)


def linear_lags(
    parameters: Parameters, load_pu: Floats, ambient_c: Floats, lags_ambient: bool
) -> tuple[Floats, list[tuple[Floats, float]]]:
    """Return the hot spot as a sum: a part that acts at once, and lags, each as its target and its time constant.

    The first lag is the oil's. This holds for fixed lags, and leaves out the draft's coupling of winding and oil.
    """
    rise_k, gradient_k = steady_rises_k(parameters, load_pu, NO_GAINS)
    oil_min, k21, k22 = parameters.oil_time_constant_min, parameters.k21, parameters.k22
    lags = [
        (rise_k + ambient_c if lags_ambient else rise_k, parameters.k11 * oil_min),
        (k21 * gradient_k, k22 * parameters.winding_time_constant_min),
    ]
    if np.any(k21 != 1):
        lags.append(((1 - k21) * gradient_k, oil_min / k22))
    return np.zeros(1) if lags_ambient else ambient_c, lags


def steady_rises_k(parameters: Parameters, load_pu: Floats, gains: Floats) -> tuple[Floats, Floats]:
    """Return the steady top-oil rise and hot-spot gradient."""
    oil_pu, winding_pu = (load_pu, load_pu) if gains is NO_GAINS else (load_pu * gains[0], load_pu * gains[1])
    return parameters.steady_rise_k(oil_pu), parameters.steady_gradient_k(winding_pu)
