"""From the unit as it was tested to the unit in service: in its enclosure, and with harmonics in its current."""

from dataclasses import replace

from synth.losses import PART_KEYS, N, hot_spot_growth, loss_shares
from synth.thermal.defaults import Defaults
from synth.thermal.parameters import Parameters


def in_service(tested: Parameters, defaults: Defaults) -> Parameters:
    """Return the parameters of a unit in the open air that heats on a sine wave as this one does where it stands."""
    unit = defaults.transformer
    if unit.enclosure_rise_k:
        tested = replace(tested, top_oil_rise_k=tested.top_oil_rise_k + unit.enclosure_rise_k)
    if not unit.harmonics:
        return tested
    note_harmonics(defaults)
    oil, winding = loss_growth(defaults, *unit.harmonics.loss_factors)
    ratio = tested.loss_ratio * oil
    return replace(
        tested,
        loss_ratio=ratio,
        top_oil_rise_k=tested.top_oil_rise_k * ((1 + ratio) / (1 + tested.loss_ratio)) ** tested.oil_exponent,
        hot_spot_gradient_k=tested.hot_spot_gradient_k * winding ** (tested.gradient_exponent / 2),
    )


def loss_growth(defaults: Defaults, eddy_loss_factor: N, stray_loss_factor: N) -> tuple[N, N]:
    """Return the factors by which harmonics raise the loss that heats the oil, and the loss at the hot spot."""
    unit = defaults.transformer
    shares = loss_shares(unit)
    if unit.is_dry:
        defaults.assumptions.append("Harmonics heat a dry type by the eddy loss at its hot spot alone (unverified).")
    if not (unit.is_dry and unit.hot_spot_eddy_loss_pu is not None) and any(
        getattr(unit, k) is None for k in PART_KEYS
    ):
        defaults.assumptions.append(
            f"For harmonics, the load loss is {100 * shares.winding:.3g} % I²R, {100 * shares.eddy:.3g} % eddy and "
            f"{100 * shares.stray:.3g} % other stray loss; {', '.join(PART_KEYS)} replace these."
        )
    winding = hot_spot_growth(eddy_loss_factor, hot_spot_eddy_loss_pu(defaults))
    return winding if unit.is_dry else shares.growth(eddy_loss_factor, stray_loss_factor), winding


def hot_spot_eddy_loss_pu(defaults: Defaults) -> float:
    usual_pu = loss_shares(defaults.transformer).hot_spot_eddy_loss_pu
    return defaults.take("hot_spot_eddy_loss_pu", usual_pu, "four times the winding's mean")


def note_harmonics(defaults: Defaults) -> None:
    harmonics = defaults.transformer.harmonics
    assert harmonics is not None
    eddy, stray = harmonics.loss_factors
    if harmonics.orders:
        defaults.assumptions.append(
            f"The spectrum holds at every load: eddy loss × {eddy:.3g}, other stray loss × {stray:.3g}. A load given "
            f"as power is multiplied by {harmonics.rms_pu_of_fundamental:.3f} to give the rms current."
        )
    elif harmonics.eddy_loss_factor:
        defaults.assumptions.append("Without a spectrum, a load given as power is taken for the whole rms current.")
        if not harmonics.stray_loss_factor:
            defaults.assumptions.append(f"harmonics.stray_loss_factor = {stray:.4g} (the most for this eddy factor).")
