"""A plan with a rule for reacting, and what following it does in any outcome."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from optimizers.site.assets.base import Asset
from optimizers.site.replay import Decisions, Plan, replay
from optimizers.site.robust.affine_rule import reactions
from optimizers.site.robust.outcomes import Outcome, Outcomes, swap_stations
from optimizers.site.robust.source import Source
from optimizers.site.robust.stations import Roles
from optimizers.site.site import Site
from synth.arrays import Floats
from synth.thermal.protocol import ThermalModel


@dataclass(frozen=True)
class Layout:
    """The site as the solver sees it: stations cut to their chargers in service, and each buffer a store.

    It has no circuits, since those are the whole stations'.
    """

    outcomes: Outcomes
    site: Site
    roles: Mapping[str, Roles]
    """By the station's name."""
    buffers: Mapping[str, str]
    """The name of each station's buffer."""

    @classmethod
    def of(cls, outcomes: Outcomes) -> "Layout":
        site, roles = outcomes.site, {}
        buffers: dict[str, str] = {}
        assets: list[Asset] = []
        states, load_kw = dict(site.start.assets), site.horizon.columns.get("load_kw", np.zeros(len(site.horizon)))
        assigned = {name: Roles.assign(station, outcomes) for name, station in swap_stations(site).items()}
        for asset in site.assets:
            if (own := assigned.get(asset.name)) is None:
                assets.append(asset)
                continue
            assets.append(own.serving_station())
            roles[asset.name] = own
            states[asset.name] = {"stored_kwh": own.stored_kwh[own.in_service].tolist()}
            load_kw = load_kw + own.top_up_kw().sum(axis=0)
            if len(own.buffer):
                taken = {name.casefold() for name in (*(each.name for each in site.assets), *buffers.values())}
                buffers[asset.name] = next(name for n in range(len(taken) + 1) if (name := f"buffer {n}") not in taken)
                assets.append(own.buffer_store(buffers[asset.name]))
        horizon = replace(site.horizon, columns={**site.horizon.columns, "load_kw": load_kw})
        start = replace(site.start, assets=states)
        return cls(outcomes, replace(site, horizon=horizon, assets=assets, start=start, circuits=()), roles, buffers)

    @property
    def uncertain_stations(self) -> list[tuple[Roles, Source]]:
        rows = ((roles, self.outcomes.find("swaps", roles.station.demand)) for roles in self.roles.values())
        return [(roles, self.outcomes.sources[row]) for roles, row in rows if row is not None]


@dataclass(frozen=True)
class Policy:
    """Decisions for the forecast, and gains, for the assets of `layout.site`."""

    layout: Layout
    model: ThermalModel
    decisions: Decisions
    gains_kw: Mapping[int, Mapping[str, Floats]]
    """By source and asset: the power added in each step (row) by a level of 1 in each step up to it (column).

    Each asset's `Reaction` says what the power is added to.
    """

    def follow(self, outcome: Outcome) -> Plan:
        """Apply the rule, and replay the result on the real site as it is in this outcome."""
        layout, outcomes, decisions = self.layout, self.layout.outcomes, dict(self.decisions)
        nothing = np.zeros(len(layout.site.horizon))
        for name, reaction in reactions(layout.site).items() if self.gains_kw else ():
            change_kw = sum((gains_kw[name] @ outcome[row] for row, gains_kw in self.gains_kw.items()), nothing)
            decisions[name] = reaction.changed(decisions[name], change_kw)
        for name, roles in layout.roles.items():
            buffer_kw = decisions.pop(layout.buffers[name])[0] if name in layout.buffers else nothing
            swaps = outcomes.find("swaps", roles.station.demand)
            decisions[name] = roles.decision(decisions[name], buffer_kw, nothing if swaps is None else outcome[swaps])
        return replay(outcomes.site_in(outcome), decisions, self.model)
