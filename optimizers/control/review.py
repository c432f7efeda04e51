"""What a controller may know of its site, and its checks on readings and on a saved state."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from optimizers.control.clock import Clock
from optimizers.control.history import History
from optimizers.site.assets.base import Asset
from optimizers.site.assets.ev_fleet import EVFleet
from optimizers.site.assets.swap_station import SwapStation
from optimizers.site.horizon import Horizon
from optimizers.site.site import Site
from synth.errors import InputError

BLIND_AFTER_H = 1.0
VITAL = ("load_kw", "generation_kw", "ambient_c")


def without_future(site: Site, clock: Clock, start: int) -> Site:
    """Return the site with no rows but a blank one, no sessions, and no list of the energies that batteries bring."""
    ahead = site.horizon[start:]
    if not 0 <= start < len(site.horizon):
        ahead = Horizon(clock.starts(start, 2 * clock.per_day), np.full(2 * clock.per_day, clock.step_h), {})

    def blind(asset: Asset) -> Asset:
        if isinstance(asset, EVFleet):
            return asset.model_copy(update={"sessions": asset.sessions[:0]})
        if isinstance(asset, SwapStation) and isinstance(asset.each_arrival_kwh, list | tuple):
            return asset.model_copy(update={"each_arrival_kwh": None})
        return asset.fitted_to(ahead)

    blank = Horizon(ahead.time[:1], ahead.step_h[:1], {name: np.zeros(1) for name in site.horizon.columns})
    return replace(site, horizon=blank, assets=[blind(asset) for asset in site.assets], final_load_pu=None)


def silence(history: History, names: Sequence[str], now: int, start: int, clock: Clock) -> tuple[list[str], bool]:
    """Return a warning for each column whose last step is missing, and whether one has been so for too long."""
    warnings, is_blind = [], False
    for name in names:
        last = history.last(name, now)
        if missed := now - max(start, start if last is None else last[0] + 1):
            warnings.append(f"The last reading of {name} is missing, so its forecast stands in.")
            is_blind |= name in VITAL and missed * clock.step_h > BLIND_AFTER_H
    return warnings, is_blind


def fingerprint(site: Site, clock: Clock) -> dict[str, Any]:
    """Return what a saved state depends on. Prices, limits and most of the assets' keys may change under it."""
    assets = [
        f"{each.table} {each.name}" + f" of {getattr(each, 'batteries', '')}" * isinstance(each, SwapStation)
        for each in site.assets
    ]
    return {"first row": clock.origin_s, "step": clock.step_s, "set of assets": sorted(assets)}


@contextmanager
def check_state(state: Mapping[str, Any], known_format: int, own: Mapping[str, Any]) -> Iterator[None]:
    """Refuse a state that is newer or of another site, and report one that proves to be damaged while it is read."""
    try:
        if state["format"] != known_format:
            raise InputError(
                f"The controller's state has format {state['format']!r}, and this version reads {known_format}. "
                "Upgrade trafolife, or start afresh."
            )
        if others := [key for key, value in own.items() if state["site"][key] != value]:
            raise InputError(
                f"The controller's state is of a site with another {others[0]}. Use that site's case, or start afresh."
            )
        yield
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"The controller's state is damaged ({error!r}). Give what `state` returned.") from None
