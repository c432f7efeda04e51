"""Lifetime from a stream of hot-spot readings."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from estimators.numerics import check_positive
from synth.ageing import KELVIN_OFFSET, NORMAL_LIFE_H, AgeingLaw, ageing_rate
from synth.arrays import Floats
from synth.errors import InputError
from synth.lifetime import lifetime_years, remaining_life_years


class LifetimeEstimator(BaseEstimator):
    """The cumulative moving average of the ageing rate, and the lifetime that it implies.

    It keeps two sums, so a stream of any length takes constant memory, and batches of any size give the same answer.
    Until a year has been seen, the estimate is that of a season.

    Parameters
    ----------
    normal_life_h : float
        The paper's life at the reference temperature of `ageing_law` [h].
    ageing_law : str
        As in `synth.ageing_rate`.
    age_years : float, optional
        The unit's age at the last reading.

    Attributes
    ----------
    hours_, aged_h_ : float
        The time that had readings, and the normal life used in it.
    equivalent_ageing_, lifetime_years_ : float
        NaN until the first reading.
    remaining_life_years_ : float or None
        The lifetime less `age_years`, if that is given.
    running_lifetime_years_ : ndarray
        The estimate after each row of the last batch, for a plot of its convergence.

    References
    ----------
    M. Mahoor, *Aggregated DER Management in Advanced Distribution Grids*, dissertation, University of Denver, 2020,
    section 2.2. Here each reading is weighted by its step.

    Examples
    --------
    >>> from estimators import LifetimeEstimator
    >>> life = LifetimeEstimator(age_years=12).fit([110.0, 110.0], step_min=60)
    >>> round(life.lifetime_years_, 1), round(life.remaining_life_years_, 1)
    (20.5, 8.5)
    """

    def __init__(
        self,
        *,
        normal_life_h: float = NORMAL_LIFE_H["functional"],
        ageing_law: AgeingLaw = "arrhenius_110",
        age_years: float | None = None,
    ) -> None:
        self.normal_life_h = normal_life_h
        self.ageing_law = ageing_law
        self.age_years = age_years

    def fit(self, X: ArrayLike, y: None = None, *, step_min: ArrayLike = 60.0) -> Self:
        """Start afresh from the hot spots `X` [°C], one a row, each at the end of a step. NaN marks no reading."""
        return self._add(X, step_min, 0.0, 0.0)

    def partial_fit(self, X: ArrayLike, y: None = None, *, step_min: ArrayLike = 60.0) -> Self:
        """Add further hot spots, or a single one."""
        return self._add(X, step_min, getattr(self, "hours_", 0.0), getattr(self, "aged_h_", 0.0))

    def _add(self, X: ArrayLike, step_min: ArrayLike, hours: float, aged_h: float) -> Self:
        check_positive(normal_life_h=self.normal_life_h)
        if self.age_years is not None and not self.age_years >= 0:
            raise InputError(f"age_years is {self.age_years}. Give 0 or more.")
        hot_spot_c, step_h = _checked(X, step_min)
        read = ~np.isnan(hot_spot_c)
        running_h = hours + np.cumsum(np.where(read, step_h, 0))
        running_aged_h = aged_h + np.cumsum(np.where(read, ageing_rate(hot_spot_c, self.ageing_law) * step_h, 0))
        with np.errstate(invalid="ignore"):
            self.running_lifetime_years_ = lifetime_years(running_aged_h, running_h, self.normal_life_h)
            self.equivalent_ageing_ = float(running_aged_h[-1] / running_h[-1])
        self.hours_, self.aged_h_ = float(running_h[-1]), float(running_aged_h[-1])
        self.lifetime_years_ = float(self.running_lifetime_years_[-1])
        self.remaining_life_years_ = remaining_life_years(self.lifetime_years_, self.age_years)
        return self


def _checked(X: ArrayLike, step_min: ArrayLike) -> tuple[Floats, Floats]:
    hot_spot_c, steps_min = np.atleast_1d(np.asarray(X, dtype=float)), np.asarray(step_min, dtype=float)
    if hot_spot_c.size == 0 or hot_spot_c.shape[1:] not in {(), (1,)}:
        raise InputError(f"X has shape {hot_spot_c.shape}. Give one column of hot spots, with a row or more.")
    if (np.isinf(hot_spot_c) | (hot_spot_c <= -KELVIN_OFFSET)).any():
        raise InputError("X holds a value that is no temperature in °C. Mark a missing reading with NaN.")
    if steps_min.shape not in {(), (len(hot_spot_c),)} or not (np.isfinite(steps_min) & (steps_min > 0)).all():
        raise InputError("step_min needs one length above 0, or one for each row of X.")
    return hot_spot_c.ravel(), steps_min / 60
