"""A transformer's losses, from whichever keys its test report gives, and what harmonics add to them."""

from typing import TYPE_CHECKING, NamedTuple, TypeVar

from synth.arrays import Floats
from synth.errors import InputError
from synth.tables import WINDINGS

if TYPE_CHECKING:
    from synth.transformer import Transformer

N = TypeVar("N", float, Floats)

PAIR_KEYS = ("load_loss_hv_mv_w", "load_loss_hv_lv_w", "load_loss_mv_lv_w")
PART_KEYS = ("winding_loss_w", "eddy_loss_w", "stray_loss_w")
USUAL_SHARES = dict(zip(PART_KEYS, (0.90, 0.05, 0.05), strict=True))
PEAK_EDDY_DENSITY = 4.0  # at the hot spot, over the winding's mean


class LossShares(NamedTuple):
    """The parts of the rated load loss, which add up to 1."""

    winding: float
    eddy: float
    stray: float

    @property
    def hot_spot_eddy_loss_pu(self) -> float:
        return PEAK_EDDY_DENSITY * self.eddy / self.winding

    def growth(self, eddy_loss_factor: N, stray_loss_factor: N) -> N:
        """Return the load loss of a distorted current over that of a sine wave of the same rms, by IEEE C57.110."""
        return self.winding + self.eddy * eddy_loss_factor + self.stray * stray_loss_factor


def hot_spot_growth(eddy_loss_factor: N, hot_spot_eddy_loss_pu: float) -> N:
    """Return the same for the loss at the hot spot."""
    return (1 + eddy_loss_factor * hot_spot_eddy_loss_pu) / (1 + hot_spot_eddy_loss_pu)


def loss_shares(unit: "Transformer") -> LossShares:
    """Return the given parts, with the others in their usual proportions."""
    given_w = {key: value for key in PART_KEYS if (value := getattr(unit, key)) is not None}
    usual_rest = sum(share for key, share in USUAL_SHARES.items() if key not in given_w)
    if unit.load_loss_w and usual_rest:
        per_share_w = max(unit.load_loss_w - sum(given_w.values()), 1e-6) / usual_rest
    elif unit.winding_loss_w:
        per_share_w = unit.winding_loss_w / USUAL_SHARES["winding_loss_w"]
    elif given_w:
        raise InputError(f"Harmonics need {' and '.join(given_w)} as a share of the load loss. Add load_loss_w.")
    else:
        per_share_w = 1.0
    parts_w = [given_w.get(key, share * per_share_w) for key, share in USUAL_SHARES.items()]
    return LossShares(*(part_w / sum(parts_w) for part_w in parts_w))


def load_loss_w(unit: "Transformer") -> float | None:
    """Return the load loss at the rating, if the file has a test report's."""
    parts_w = unit.winding_loss_w and unit.winding_loss_w + (unit.eddy_loss_w or 0) + (unit.stray_loss_w or 0)
    tested_w = unit.load_loss_w or parts_w
    return tested_w and tested_w * (unit.rated_kva / (unit.loss_base_kva or unit.rated_kva)) ** 2


def reported_losses_w(unit: "Transformer") -> tuple[float, float] | None:
    """Return the load loss at the rating and the no-load loss, if the file has both."""
    load_w = load_loss_w(unit)
    return (load_w, unit.core_loss_w) if load_w and unit.core_loss_w else None


def rated_losses_kw(unit: "Transformer") -> tuple[float, float]:
    """Return the no-load loss, and the load loss at rated current with its harmonics."""
    load_w, core_w, total_w, ratio = load_loss_w(unit), unit.core_loss_w, unit.total_loss_w, unit.loss_ratio
    if core_w is None and total_w:
        core_w = total_w - load_w if load_w else total_w / (1 + ratio) if ratio else None
    if core_w is None and load_w and ratio:
        core_w = load_w / ratio
    if load_w is None and core_w is not None:
        load_w = total_w - core_w if total_w else ratio and ratio * core_w
    if core_w is None or not load_w or min(core_w, load_w) < 0:
        raise InputError("The transformer's losses are not known. Add load_loss_w and core_loss_w to its keys.")
    growth = loss_shares(unit).growth(*unit.harmonics.loss_factors) if unit.harmonics else 1.0
    return core_w / 1000, growth * load_w / 1000


def winding_losses_w(unit: "Transformer") -> dict[str, float]:
    """Return the loss of each of three windings at its own rating, by the star equivalent of the three pairs."""
    ratings_kva: dict[str, float] = {winding.name: winding.rated_kva for winding in unit.winding}
    resistances = {}
    for key in PAIR_KEYS:
        pair = tuple(key.split("_")[2:4])
        resistances[pair] = getattr(unit, key) / min(ratings_kva[name] for name in pair) ** 2
    return {
        name: ratings_kva[name] ** 2 * sum(r if name in pair else -r for pair, r in resistances.items()) / 2
        for name in WINDINGS
    }
