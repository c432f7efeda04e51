"""Where a smart transformer holds the voltage: at the load side of each substation (Gupta et al., section 3.1)."""

import numpy as np

from optimizers.feeder.network import Complexes, Network, Source
from synth.arrays import Floats, Ints


class Regulation:
    """The zones of a network that each follow one set point, and the transformers that hold them.

    A transformer outside the network holds its source's bus. Within the network, the first transformers behind a
    source hold their own load sides, and the source stays as it is.
    """

    def __init__(self, network: Network) -> None:
        self._network, ends = network, network.ends
        level = network.parts(~network.is_transformer)
        bare = {
            level[bus]: x for bus, x in zip(network.source_buses, network.sources, strict=True) if not x.has_transformer
        }
        is_upstream = np.isin(level[ends], list(bare))
        is_first = network.is_transformer & (is_upstream[0] != is_upstream[1])
        island, load_ends = network.parts(~is_first), is_upstream[0].astype(np.intp)
        load_buses, supply_buses = (np.take_along_axis(ends, end[None], 0)[0] for end in (load_ends, 1 - load_ends))
        # A transformer cannot set the voltage of a part that has a source of its own.
        is_first &= ~np.isin(island[load_buses], island[network.source_buses])

        self.lines: Ints = np.flatnonzero(is_first)
        """The regulating transformers within the network. The next four arrays go with these."""
        self.load_ends, self.supply_buses = load_ends[is_first], supply_buses[is_first]
        # Transformers on one busbar hold it together, and share its load by their ratings.
        _, first, busbar = np.unique(network.parts(network.is_switch)[load_buses[is_first]], True, True)
        self.held_buses: Ints = load_buses[is_first][first][busbar]
        rated_kva = np.array(
            [x.rated_kva * x.count for line in self.lines.tolist() if (x := network.lines[line].nameplate)]
        )
        self.shares: Floats = rated_kva / np.bincount(busbar, rated_kva)[busbar]

        island = network.parts(~is_first)
        is_held = ~np.isin(island, island[self.supply_buses])
        self.zone = np.full(len(island), -1)
        """By bus; -1 upstream of the regulating transformers."""
        self.zone[is_held] = np.unique(island[is_held], return_inverse=True)[1]
        self.zones = int(self.zone.max()) + 1
        self.has_lines_upstream = bool((~is_held[ends[0]] & ~is_first & ~network.is_switch).any())

        self.sources = list(network.sources)
        """The network's own, and one in place of the transformers at each busbar."""
        for each in first:
            shift_deg = network.lines[self.lines[each]].shift_deg * (-1 if self.load_ends[each] else 1)
            angle_deg = bare[level[self.supply_buses[each]]].angle_deg + shift_deg
            self.sources.append(Source(network.buses[self.held_buses[each]].name, angle_deg=angle_deg))
        self._source_zones = self.zone[[*network.source_buses, *self.held_buses[first]]]

    @property
    def transformer_zones(self) -> Ints:
        """The zone that each of the network's transformers feeds."""
        network = self._network
        outside = network.source_buses[[source.has_transformer for source in network.sources]]
        return np.concatenate([self.zone[outside], self.line_zones[network.is_transformer]])

    @property
    def held_zones(self) -> Ints:
        """The same, but -1 for a transformer that does not regulate."""
        inside = np.isin(np.flatnonzero(self._network.is_transformer), self.lines)
        zones = self.transformer_zones
        return np.where(np.pad(inside, (len(zones) - len(inside), 0), constant_values=True), zones, -1)

    @property
    def line_zones(self) -> Ints:
        return self.zone[self._network.ends].max(axis=0)

    def source_pu(self, set_pu: Floats) -> Floats:
        """Return the voltage of each of `sources`, for set points `(cases, zones)`."""
        return np.where(self._source_zones < 0, [x.voltage_pu for x in self.sources], set_pu[:, self._source_zones])

    def taken_kva(self, given_kva: Complexes, held_pu: Floats) -> Complexes:
        """Return what each transformer takes while it gives this power at this voltage: that, and its own losses."""
        lines = [self._network.lines[line] for line in self.lines]
        ohm, siemens = np.reshape([(line.impedance_ohm, line.admittance_s) for line in lines], (-1, 2)).T
        ratio = np.where(self.load_ends, 1.0, [line.ratio for line in lines])
        near_kv = held_pu * self._network.kv[self._network.ends[1, self.lines]] / ratio
        series_ka = np.conj(given_kva / 1000) / near_kv + near_kv * siemens / 2
        far_kv = near_kv + ohm * series_ka
        return 1000 * far_kv * np.conj(series_ka + far_kv * siemens / 2)
