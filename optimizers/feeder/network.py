"""A balanced three-phase network, radial or meshed, that one substation feeds."""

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

from synth.arrays import Floats, Ints
from synth.errors import InputError

Complexes = NDArray[np.complex128]
BusName = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]
"""A bus in a case file, where a number needs no quotes."""

MAX_BUSES = 2000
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

    @property
    def name(self) -> str:
        return f"{self.from_bus}-{self.to_bus}"


@dataclass(frozen=True)
class Network:
    """The substation's transformer holds `source_bus` at `source_pu`, and carries all that enters there."""

    buses: Sequence[Bus]
    lines: Sequence[Line]
    source_bus: str
    source_pu: float = 1.0

    def __post_init__(self) -> None:
        if not 2 <= len(self.buses) <= MAX_BUSES:
            raise InputError(f"The network has {len(self.buses):,} buses. Give 2 to {MAX_BUSES:,}.")
        if twins := [name for name, count in Counter(bus.name for bus in self.buses).items() if count > 1]:
            raise InputError(f"More than one bus is named {listed(twins)}. Give each its own name.")
        if loops := [line.name for line in self.lines if line.from_bus == line.to_bus]:
            raise InputError(f"The line {listed(loops)} ends where it starts. Correct one of its buses.")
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

    @property
    def source(self) -> int:
        return self.number(self.source_bus, "source_bus")

    @cached_property
    def ends(self) -> Ints:
        """The positions of each line's buses, `(2, lines)`."""
        pairs = [[self.number(bus, f"The line {x.name}") for bus in (x.from_bus, x.to_bus)] for x in self.lines]
        return np.array(pairs, dtype=np.intp).reshape(-1, 2).T

    @cached_property
    def load_kva(self) -> Complexes:
        return np.array([bus.load_kva for bus in self.buses], dtype=complex)

    def _check_connected(self) -> None:
        size = len(self.buses)
        _, part = connected_components(coo_array((np.ones(len(self.lines)), self.ends), (size, size)), directed=False)
        if cut_off := [bus.name for bus, own in zip(self.buses, part, strict=True) if own != part[self.source]]:
            raise InputError(
                f"No line in service leads from the source bus {self.source_bus!r} to the "
                f"{'bus' if len(cut_off) == 1 else 'buses'} {listed(cut_off)}. Add the line, or remove what is cut off."
            )


def listed(names: Iterable[str]) -> str:
    """Return the first few names, and how many more there are."""
    quoted = [repr(name) for name in names]
    more = f" and {len(quoted) - NAMES_SHOWN:,} more" if len(quoted) > NAMES_SHOWN else ""
    return ", ".join(quoted[:NAMES_SHOWN]) + more
