"""A balanced three-phase network, radial or meshed, with its sources and transformers."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from synth.arrays import Bools, Floats, Ints
from synth.errors import InputError

Complexes = NDArray[np.complex128]
BusName = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]
"""A bus in a case file, where a number needs no quotes."""

MAX_BUSES = 5000
SWITCH_PU = 1e-6  # of a 1 MVA base: too small to matter, and large enough to keep the equations well conditioned
SUBSTATION = "substation"
NAMES_SHOWN = 8


@dataclass(frozen=True)
class Bus:
    """Complex powers are kW + j kvar over all three phases."""

    name: str
    kv: float
    """Rated, between lines."""
    load_kva: complex = 0j
    """The nominal load, by which a study shares out its own."""
    generation_kva: complex = 0j
    """The same at all times."""
    shunt_kva: complex = 0j
    """What a fixed admittance draws at 1 pu, so a capacitor's is negative and imaginary."""
    solar_kva: complex = 0j
    """In full sun."""
    wind_kva: complex = 0j
    """In a strong wind."""
    storage_kva: complex = 0j
    """What stores were drawing when the network was saved. Only the base case has it."""


@dataclass(frozen=True)
class Nameplate:
    """A transformer, or `count` equal ones in parallel that share the load."""

    name: str
    rated_kva: float = np.inf
    """Of each. Infinite where the network does not know it."""
    from_kv: float = np.nan
    to_kv: float = np.nan
    count: int = 1
    derating: float = 1.0
    """The share of the rating that counts as full loading."""


@dataclass(frozen=True)
class Source:
    bus: str
    voltage_pu: float = 1.0
    angle_deg: float = 0.0
    has_transformer: bool = True
    """Whether a transformer outside the network feeds this bus, and carries all that enters there."""


@dataclass(frozen=True)
class Store:
    """A battery that came with the network."""

    name: str
    bus: str
    max_kw: float
    capacity_kwh: float
    """0 where the network does not say."""
    min_kwh: float
    initial_kwh: float


@dataclass(frozen=True)
class Line:
    """A pi section. Between buses of different voltage it is a transformer, with its figures on the `to_bus` side."""

    from_bus: str
    to_bus: str
    impedance_ohm: complex
    """Zero for a closed switch."""
    admittance_s: complex = 0j
    """To earth, half at each end."""
    max_a: float = np.inf
    ratio: float = 1.0
    """The turns ratio over the ratio of the buses' rated voltages."""
    shift_deg: float = 0.0
    """By which the `to_bus` side lags. It matters only within a loop."""
    nameplate: Nameplate | None = None
    """With one, the line is aged as a transformer."""

    @property
    def name(self) -> str:
        return f"{self.from_bus}-{self.to_bus}"


@dataclass(frozen=True)
class Network:
    buses: Sequence[Bus]
    lines: Sequence[Line]
    sources: Sequence[Source]
    stores: Sequence[Store] = ()

    def __post_init__(self) -> None:
        if not 2 <= len(self.buses) <= MAX_BUSES:
            raise InputError(f"The network has {len(self.buses):,} buses. Give 2 to {MAX_BUSES:,}.")
        if twins := [name for name, count in Counter(bus.name for bus in self.buses).items() if count > 1]:
            raise InputError(f"More than one bus is named {listed(twins)}. Give each its own name.")
        if loops := [line.name for line in self.lines if line.from_bus == line.to_bus]:
            raise InputError(f"The line {listed(loops)} ends where it starts. Correct one of its buses.")
        if twins := [name for name, count in Counter(each.name for each in self.transformers).items() if count > 1]:
            raise InputError(f"More than one transformer is named {listed(twins)}. Give each its own name.")
        if len(set(self.source_buses)) < len(self.sources):
            raise InputError("Two sources feed the same bus. Remove one.")
        self._check_connected()

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {bus.name: number for number, bus in enumerate(self.buses)}

    def number(self, bus: str, user: str) -> int:
        """Return a bus's position. `user` says what named it, for the error."""
        if bus not in self._numbers:
            raise InputError(f"{user} names the bus {bus!r}, but the network's buses are {listed(self._numbers)}.")
        return self._numbers[bus]

    def by_bus(self, amounts: Mapping[str, float], user: str) -> Floats:
        """Return amounts given for some buses as one for each."""
        values = np.zeros(len(self.buses))
        for bus, amount in amounts.items():
            values[self.number(bus, user)] = amount
        return values

    @cached_property
    def source_buses(self) -> Ints:
        return np.array([self.number(source.bus, "source_bus") for source in self.sources], dtype=np.intp)

    @cached_property
    def transformers(self) -> tuple[Nameplate, ...]:
        """Those outside the network, in the order of their sources, and then those among its lines."""
        outside = [source.bus for source in self.sources if source.has_transformer]
        names = [SUBSTATION] if len(outside) == 1 else [f"{SUBSTATION} {bus}" for bus in outside]
        return (*map(Nameplate, names), *(line.nameplate for line in self.lines if line.nameplate))

    @cached_property
    def is_transformer(self) -> Bools:
        """By line."""
        return np.array([line.nameplate is not None for line in self.lines], dtype=bool)

    @cached_property
    def is_switch(self) -> Bools:
        """By line."""
        return np.abs([line.impedance_ohm for line in self.lines]) < SWITCH_PU * self.kv[self.ends[1]] ** 2

    @cached_property
    def ends(self) -> Ints:
        """The positions of each line's buses, `(2, lines)`."""
        pairs = [[self.number(bus, f"The line {x.name}") for bus in (x.from_bus, x.to_bus)] for x in self.lines]
        return np.array(pairs, dtype=np.intp).reshape(-1, 2).T

    @cached_property
    def bus_names(self) -> NDArray[np.object_]:
        return np.array([bus.name for bus in self.buses], dtype=object)

    @cached_property
    def kv(self) -> Floats:
        return np.array([bus.kv for bus in self.buses])

    @cached_property
    def load_kva(self) -> Complexes:
        return self.powers_kva("load")

    @property
    def saved_kva(self) -> Complexes:
        """The loads of the base case: every plant and store at the power that the network gives it."""
        return self.load_kva + self.powers_kva("storage") - self.powers_kva("solar") - self.powers_kva("wind")

    def powers_kva(self, kind: str) -> Complexes:
        """Return one of the powers of `Bus` for each bus."""
        return np.array([getattr(bus, f"{kind}_kva") for bus in self.buses], dtype=complex)

    def parts(self, joining: Bools | slice = slice(None)) -> Ints:
        """Return for each bus the number of its island, if only these lines were closed."""
        return islands(len(self.buses), self.ends[:, joining])

    def _check_connected(self) -> None:
        part = self.parts()
        if cut_off := self.bus_names[~np.isin(part, part[self.source_buses])].tolist():
            raise InputError(
                f"No line in service leads from the source bus {listed(each.bus for each in self.sources)} to the "
                f"{'bus' if len(cut_off) == 1 else 'buses'} {listed(cut_off)}. Add the line, or remove what is cut off."
            )


def islands(buses: int, ends: Ints) -> Ints:
    """Return for each bus the number of its island. `ends` are those of the lines, `(2, lines)`."""
    return connected_components(coo_array((np.ones(ends.shape[1]), ends), (buses, buses)), directed=False)[1]


def listed(names: Iterable[str]) -> str:
    """Return the first few names, and how many more there are."""
    quoted = [repr(name) for name in names]
    more = f" and {len(quoted) - NAMES_SHOWN:,} more" if len(quoted) > NAMES_SHOWN else ""
    return ", ".join(quoted[:NAMES_SHOWN]) + more
