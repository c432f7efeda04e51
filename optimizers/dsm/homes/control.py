"""The transformer's controller and the homes' controllers, one step at a time (Haider, sections 3 and 4)."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from synth.arrays import Bools, Floats, Ints
from synth.errors import InputError, check_choice
from synth.thermal.protocol import ThermalModel

Strategy = Literal["uncontrolled", "fair_share", "water_filling", "thermal"]
STRATEGIES: tuple[Strategy, ...] = get_args(Strategy)

TOLERANCE_KW = 1e-9
LOOK_AHEAD_MIN = 60.0  # a cap that holds only for one step would leave the oil too hot for the next
TRIAL_LOADS = 31


@dataclass(frozen=True)
class Allocation:
    """What may run during one step: the answer of `HomesController.step`.

    Parameters
    ----------
    power_kw : ndarray, (homes, appliances)
        What each appliance may take [kW]: its `wanted_kw`, its `eased_kw` or nothing.
    home_kw : ndarray, (homes,)
        Each home's whole load [kW], which Haider et al. call its demand curtailment limit.
    cap_kw : float
        The limit on the sum of all homes [kW].
    curtailed : bool
        Whether the homes wanted more than the cap.

    Examples
    --------
    >>> from optimizers import HomesController
    >>> from synth import Clause7, Transformer
    >>> controller = HomesController(Clause7(Transformer(rated_kva=10, cooling="ONAN")))
    >>> allocation = controller.step([1.0, 1.0], [[7.0], [7.0]], ambient_c=5, step_min=15)
    >>> allocation.home_kw.tolist(), allocation.cap_kw, allocation.curtailed
    ([8.0, 1.0], 10.0, True)
    """

    power_kw: Floats
    home_kw: Floats
    cap_kw: float
    curtailed: bool


class HomesController:
    """Shares a transformer among homes. Call `step` once for each step, in order.

    Parameters
    ----------
    model : ThermalModel
        Gives the rating, and the cap of ``thermal``.
    strategy : str
        ``uncontrolled`` grants everything. ``fair_share`` gives the homes equal parts of the rating.
        ``water_filling`` then hands out what is left, to the worst-off home first. ``thermal`` does the same under
        the highest load that the unit could carry for the next hour within `max_hot_spot_c` and `max_load_pu`.
    max_hot_spot_c, max_load_pu : float
        The limits of ``thermal`` [°C, pu].
    power_factor : float
        Of the whole load [-].
    initial_load_pu : float
        The unit starts in this load's steady state [pu].

    References
    ----------
    Haider et al., "Water-filling algorithm based approach for management of responsive residential loads".

    Examples
    --------
    Two homes want to charge, and there is room for one. The one with less time to spare goes first.

    >>> from optimizers import HomesController
    >>> from synth import Clause7, Transformer
    >>> controller = HomesController(Clause7(Transformer(rated_kva=10, cooling="ONAN")), "water_filling")
    >>> granted = controller.step([1, 1], [[7], [7]], convenience=[[0.4], [0.1]], ambient_c=5, step_min=15)
    >>> granted.power_kw.tolist()
    [[0.0], [7.0]]
    """

    def __init__(
        self,
        model: ThermalModel,
        strategy: Strategy = "water_filling",
        *,
        max_hot_spot_c: float = 110.0,
        max_load_pu: float = 1.5,
        power_factor: float = 1.0,
        initial_load_pu: float = 1.0,
    ) -> None:
        check_choice("strategy", strategy, STRATEGIES)
        if not (0 < power_factor <= 1 and 0 < max_load_pu < np.inf and np.isfinite(max_hot_spot_c)):
            raise InputError("Give a power_factor above 0 and up to 1, a positive max_load_pu and a finite hot spot.")
        self._model, self._strategy = model, strategy
        self._max_hot_spot_c, self._max_load_pu, self._initial_load_pu = max_hot_spot_c, max_load_pu, initial_load_pu
        self._rated_kw = model.transformer.power_base_kva * power_factor
        self._state: Floats | None = None

    def step(
        self,
        inflexible_kw: ArrayLike,
        wanted_kw: ArrayLike,
        *,
        ambient_c: float,
        step_min: float,
        convenience: ArrayLike = 0.0,
        priority: ArrayLike | None = None,
        eased_kw: ArrayLike | None = None,
        opted_out: ArrayLike = False,
    ) -> Allocation:
        """Decide which appliances run during the next step.

        Parameters
        ----------
        inflexible_kw : array_like, (homes,)
            Load that is served whatever the cap [kW].
        wanted_kw : array_like, (homes, appliances)
            What each appliance would take [kW]; 0 if it is off or absent.
        ambient_c, step_min : float
            The air temperature [°C], and the step's length [min].
        convenience : array_like, (homes, appliances)
            The margin to each comfort setting or deadline: negative once that is broken, NaN where there is none.
        priority : array_like, (appliances,) or (homes, appliances), optional
            Lower numbers go first. By default, the order of the columns.
        eased_kw : array_like, (homes, appliances), optional
            What is wanted with thermostats at their comfort settings, to which a home over its share falls back.
        opted_out : array_like of bool, (homes,)
            Homes that take all they want.

        Returns
        -------
        Allocation
            The power that each appliance may take.
        """
        asked = _Requests.checked(inflexible_kw, wanted_kw, convenience, priority, eased_kw, opted_out)
        if not 0 < step_min < np.inf:
            raise InputError(f"step_min is {step_min:g}. Give a positive number.")
        cap_kw = self._cap_kw(ambient_c, step_min)
        curtailed = bool(asked.inflexible_kw.sum() + asked.wanted_kw.sum() > cap_kw + TOLERANCE_KW)
        power_kw = _allocate(asked, cap_kw, fill=self._strategy != "fair_share") if curtailed else asked.wanted_kw
        home_kw = asked.inflexible_kw + power_kw.sum(axis=1)
        if self._state is not None:
            self._state = self._model.simulate([home_kw.sum() / self._rated_kw], ambient_c, step_min, self._state).state
        return Allocation(power_kw, home_kw, cap_kw, curtailed)

    def _cap_kw(self, ambient_c: float, step_min: float) -> float:
        if self._strategy != "thermal":
            return np.inf if self._strategy == "uncontrolled" else self._rated_kw
        if self._state is None:
            self._state = self._model.steady_state(self._initial_load_pu, ambient_c)
        trials_pu = np.linspace(0, self._max_load_pu, TRIAL_LOADS)
        held_pu = np.repeat(trials_pu[:, None], np.ceil(LOOK_AHEAD_MIN / step_min).astype(int), axis=1)
        hottest_c = self._model.simulate(held_pu, ambient_c, step_min, self._state).hot_spot_c.max(axis=1)
        # The hot spot is convex in the load, so a straight line between two trials errs on the safe side.
        return self._rated_kw * float(np.interp(self._max_hot_spot_c, np.maximum.accumulate(hottest_c), trials_pu))


@dataclass(frozen=True)
class _Requests:
    inflexible_kw: Floats
    wanted_kw: Floats
    eased_kw: Floats
    convenience: Floats
    priority: Floats
    opted_out: Bools

    @staticmethod
    def checked(
        inflexible_kw: ArrayLike,
        wanted_kw: ArrayLike,
        convenience: ArrayLike,
        priority: ArrayLike | None,
        eased_kw: ArrayLike | None,
        opted_out: ArrayLike,
    ) -> "_Requests":
        wanted = np.array(wanted_kw, dtype=float)
        if wanted.ndim != 2 or wanted.size == 0:
            raise InputError(f"wanted_kw has shape {wanted.shape}. Give a row a home and a column an appliance.")

        def shaped(name: str, values: ArrayLike, shape: tuple[int, ...] = wanted.shape) -> Floats:
            try:
                return np.broadcast_to(np.asarray(values, dtype=float), shape)
            except ValueError:
                raise InputError(f"{name} does not fit wanted_kw. Give it the shape {shape}.") from None

        inflexible = shaped("inflexible_kw", inflexible_kw, wanted.shape[:1])
        eased = np.minimum(wanted, shaped("eased_kw", wanted if eased_kw is None else eased_kw))
        if not (np.isfinite(inflexible).all() and np.isfinite(wanted).all() and (eased >= 0).all()):
            raise InputError("Every power must be a finite number, and an appliance's cannot be negative.")
        ranks = shaped("priority", np.arange(wanted.shape[1]) if priority is None else priority)
        out = shaped("opted_out", opted_out, wanted.shape[:1]) != 0
        return _Requests(inflexible, wanted, eased, shaped("convenience", convenience), ranks, out)

    def queues(self) -> Ints:
        """Return each home's appliances in order: those past their comfort setting, worst first, then by priority."""
        return np.lexsort((self.priority, np.fmin(self.convenience, 0)))

    def home_convenience(self) -> Floats:
        """Return the mean over the appliances in use (equation 27)."""
        return np.nansum(self.convenience, axis=1) / np.maximum((~np.isnan(self.convenience)).sum(axis=1), 1)


def _allocate(asked: _Requests, cap_kw: float, *, fill: bool) -> Floats:
    power_kw, homes = asked.wanted_kw.copy(), np.flatnonzero(~asked.opted_out)
    if not len(homes):
        return power_kw
    demand_kw = asked.inflexible_kw + asked.wanted_kw.sum(axis=1)
    room_kw = cap_kw - demand_kw[asked.opted_out].sum()
    inflexible_kw = asked.inflexible_kw[homes]
    share_kw = equal_share_kw(inflexible_kw, room_kw)

    places = homes[:, None], asked.queues()[homes]
    wanted_kw = asked.wanted_kw[places]
    eased_kw = np.where(demand_kw[homes, None] > share_kw + TOLERANCE_KW, asked.eased_kw[places], wanted_kw)
    granted_kw = eased_kw * _within_share(eased_kw, share_kw - inflexible_kw)
    order = np.argsort(asked.home_convenience()[homes], kind="stable")
    # Comfort settings come first. What they leave goes to the usual set points, or homes that had once fallen back
    # would all keep asking, and so never be let back up.
    for aim_kw in (eased_kw, wanted_kw):
        waiting_kw = np.maximum(aim_kw - granted_kw, 0)
        if fill:
            starting = _fill(waiting_kw, order, room_kw - inflexible_kw.sum() - granted_kw.sum())
        else:
            starting = _within_share(waiting_kw, share_kw - inflexible_kw - granted_kw.sum(axis=1))
        granted_kw = np.where(starting, np.maximum(aim_kw, granted_kw), granted_kw)
    power_kw[places] = granted_kw
    return power_kw


def equal_share_kw(inflexible_kw: Floats, room_kw: float) -> float:
    """Return the share s with ``sum(max(s, inflexible_kw)) == room_kw``; less than any home's load if there is none.

    Haider's equation 18 divides evenly, which breaks the cap when one home's inflexible load is above its share.
    """
    largest_first_kw = np.sort(inflexible_kw)[::-1]
    taken_kw = np.cumsum(largest_first_kw) - largest_first_kw
    return float(((room_kw - taken_kw) / np.arange(len(inflexible_kw), 0, -1)).min())


def _within_share(queued_kw: Floats, free_kw: Floats) -> Bools:
    """Shed from the back of each queue (equation 17). An appliance too large even alone does not hold up the rest."""
    fits_alone = queued_kw <= free_kw[:, None] + TOLERANCE_KW
    return fits_alone & (np.cumsum(queued_kw * fits_alone, axis=1) <= free_kw[:, None] + TOLERANCE_KW)


def _fill(waiting_kw: Floats, order: Ints, room_kw: float) -> Bools:
    """Let each home in turn start its first waiting appliance that fits, round after round, until none does."""
    started = np.zeros(waiting_kw.shape, dtype=bool)
    for _ in range(waiting_kw.shape[1]):
        hopeful = ~started & (waiting_kw > 0) & (waiting_kw <= room_kw + TOLERANCE_KW)
        for home in order[hopeful[order].any(axis=1)]:
            for place in np.flatnonzero(hopeful[home]):
                if waiting_kw[home, place] <= room_kw + TOLERANCE_KW:
                    started[home, place] = True
                    room_kw -= waiting_kw[home, place]
                    break
    return started
