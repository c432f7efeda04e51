"""Units of measure, in headers and as users name them."""

import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache

from synth.arrays import Floats
from trafolife.reading.formats.text import fold


@dataclass(frozen=True)
class Unit:
    """A unit, and the way from it to its kind's base: kW, kVA, kvar, kWh, A, per unit, °C, or price per MWh."""

    name: str
    kind: str
    factor: float = 1.0
    zero: float = 0.0

    def to_base(self, values: Floats) -> Floats:
        return values if (self.factor, self.zero) == (1, 0) else values * self.factor + self.zero

    @property
    def spelled(self) -> str:
        """The unit of a power or an energy as `--unit` takes it."""
        *scales, symbol = self.name.split()
        return f"{math.prod(map(float, scales)):g}{symbol.lower()}" if scales else symbol.lower()

    def scaled(self, scale: float) -> "Unit":
        return self if scale == 1 else replace(self, name=f"{scale:g} {self.name}", factor=self.factor * scale)


POWER, APPARENT, REACTIVE = "power", "apparent power", "reactive power"
ENERGY, APPARENT_ENERGY, REACTIVE_ENERGY = "energy", "apparent energy", "reactive energy"
CURRENT, RELATIVE, TEMPERATURE, PRICE, OTHER = "current", "share of the rating", "temperature", "price", "other"
ENERGIES = (ENERGY, APPARENT_ENERGY, REACTIVE_ENERGY)
POWERS = (APPARENT, POWER, APPARENT_ENERGY, ENERGY)
LOADS = (*POWERS, CURRENT, RELATIVE)

SYMBOLS = {"W": POWER, "VA": APPARENT, "var": REACTIVE, "Wh": ENERGY, "VAh": APPARENT_ENERGY, "varh": REACTIVE_ENERGY}
PREFIXES = {"": 1e-3, "k": 1.0, "M": 1e3, "G": 1e6}
UNITS = {
    (prefix + symbol).lower(): Unit(prefix + symbol, kind, factor)
    for symbol, kind in SYMBOLS.items()
    for prefix, factor in PREFIXES.items()
} | {
    "a": Unit("A", CURRENT),
    "ka": Unit("kA", CURRENT, 1e3),
    "pu": Unit("per unit", RELATIVE),
    "%": Unit("percent", RELATIVE, 0.01),
    "c": Unit("°C", TEMPERATURE),
    "f": Unit("°F", TEMPERATURE, 5 / 9, -160 / 9),
    "k": Unit("K", TEMPERATURE, 1.0, -273.15),
}
PER_MWH = Unit("per MWh", PRICE)

DEGREES = r"(?:°|\ufffd|\bdeg(?:rees?|res?)?\.?|\bgrad(?:en|os|er|i)?) ?"
SPELLINGS = {
    rf"(?:{DEGREES})?(?:celsius|centigrad\w*)|{DEGREES}c\b|\boc\b|\bte?mpc\b": "c",
    rf"(?:{DEGREES})?fahrenheit|{DEGREES}f\b|\bte?mpf\b": "f",
    rf"kelvin|{DEGREES}k\b": "k",
    r"\bamp(?:s|eres?)?\b": "a",
    r"\bp\.u\b\.?|\bper ?unit\b": "pu",
    r"%|\bpct\b|\bper ?cent\b|\bprozent\b": "%",
    r"\bkilowatt[ -]?hours?\b|\bkw[ .·-]h\b": "kwh",
    r"\bmegawatt[ -]?hours?\b": "mwh",
    r"\bkilowatts?\b": "kw",
    r"\bmegawatts?\b": "mw",
    r"\bwatts?\b": "w",
}
PREFIXED = r"[km](?:w|va|var)h?(?![a-z])|\b(?:gwh?|wh|pu)\b"
FOREIGN = re.compile(r"\b[kmw]?[wj] ?/? ?m ?[-^]?2|\b(?:k?v|vdc|hz|hpa|kpa|mbar|mm|cm|m/s|km/?h|mph|ppm|kwp)\b")
PRICE_PER = re.compile(
    r"(?:/|\bper\b|\bpro\b|\bpar\b|[€$£]|\b(?:eur|usd|gbp|chf|[nsd][oek]k|[ac][ua]d|ct)\b) ?([km])wh"
)
HUNDREDTHS = re.compile(r"(?:\b(?:p|c|ct|cts|cents?|pence|ore|rp|snt|gr|eurocents?)|¢|\bc€)\.? ?(?:/|per|pro)? ?[km]wh")
PHASE_LETTER = re.compile(r"(.*\S) ?[(\[][abcw][)\]]")
RATING = re.compile(r"(?<![a-z\d])[\d.]+ ?[km]va\b")
SCALE = re.compile(
    r"(?<![\d.,])(0[.,]0*1)(?!\d)|\b1/(10+)\b|(?:\bx|×|\*) ?(10+)\b|(tenth|zehntel|dixieme|tiende|\bdecim)"
)


@lru_cache(maxsize=4096)
def unit_in(label: str) -> Unit | None:
    """Return the unit that a header states. A lone letter counts only in brackets or at the end."""
    text = fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z](?![a-z])|Deg|Amps|Pct)(?<![kK])", " ", label)).replace("_", " ")
    text = re.sub(r"([km]w)h ?/ ?h\b", r"\1", text)
    if price := PRICE_PER.search(text):
        return _price(price[1], is_hundredths=bool(HUNDREDTHS.search(text)))
    if (lettered := PHASE_LETTER.fullmatch(text)) and not RATING.search(text):  # Wh (A) is that of phase A
        before = unit_in(lettered[1]) or (Unit("v", OTHER) if re.search(r"\bv\W*$", lettered[1]) else None)
        if before and before.kind not in (TEMPERATURE, RELATIVE) and not re.search(r"\d ?k?v\W*$", lettered[1]):
            return before
    for part in [*reversed(re.findall(r"[(\[{]([^()\[\]{}]*)[)\]}]", text)), text]:
        if symbol := _symbol(part):
            if symbol not in UNITS:
                return Unit(symbol, OTHER)
            unit, scale = UNITS[symbol], _scale(part)
            # Nobody counts tens of degrees, so '°C x10' means tenths.
            return unit.scaled(min(scale, 1 / scale) if unit.kind == TEMPERATURE else scale)
    return None


def _symbol(text: str) -> str | None:
    if re.search(r"w ?/? ?m ?[-^]?2", text):
        return "W/m²"
    spelled = (symbol for spelling, symbol in SPELLINGS.items() if re.search(spelling, text))
    symbol = next(spelled, None)
    if symbol in ("%", "kwh", "mwh"):
        return symbol
    if found := re.findall(PREFIXED, text):
        return str(found[-1])
    last = re.search(r"(?:^|[\s/,*.-]|(?<![a-z\d])[\d.]+)([a-z]+)$", text.strip())
    if not symbol and last and last[1] in UNITS and not re.search(r"\b(phase|ph|fase)\W*\w$", text):
        return last[1]
    foreign = FOREIGN.search(text)
    return symbol or (foreign[0] if foreign and not re.search(r"\d ?$", text[: foreign.start()]) else None)


def _scale(text: str) -> float:
    match = SCALE.search(text)
    if not match:
        return 1.0
    fraction, divisor, multiple, _ = match.groups()
    return float(fraction.replace(",", ".")) if fraction else float(multiple) if multiple else 1 / int(divisor or 10)


def as_price(energy: Unit, label: str) -> Unit:
    """Return what kWh or MWh means in the header of a price, such as price_cents_kwh."""
    return _price(energy.name[0].lower(), is_hundredths=bool(HUNDREDTHS.search(fold(label).replace("_", " "))))


def _price(prefix: str, *, is_hundredths: bool) -> Unit:
    per, factor = ("per kWh", 1e3) if prefix == "k" else ("per MWh", 1.0)
    return Unit(f"hundredths {per}", PRICE, factor / 100) if is_hundredths else Unit(per, PRICE, factor)


@lru_cache(maxsize=4096)
def is_unit(text: str) -> bool:
    """Whether `text` is a unit and nothing more."""
    bare = fold(text).strip("[](){} ")
    return (
        bare in UNITS
        or bare in ("€", "$", "£", "°")
        or bool(FOREIGN.fullmatch(bare) or re.fullmatch(r"\S{1,5} ?/ ?[km]wh", bare))
        or any(re.fullmatch(spelling, bare) for spelling in SPELLINGS)
    )


def named_unit(text: str, kinds: tuple[str, ...]) -> Unit | None:
    """Return the unit of one of `kinds` that a user names, with an optional scale: mw, 0.1c, c/10, ct/kwh."""
    number = r"\d*\.?\d+(?:e-?\d+)?"
    spelled = re.sub(r"^(tenths?( of)?( a)?|deci|d(?=c$))[ _-]?", "0.1", fold(text).replace(",", "."))
    match = re.fullmatch(rf"(?:({number})(?:/({number}))?)?[ *x_]*(.*?)(?: ?\* ?({number})| ?/ ?({number}))?", spelled)
    if not match:
        return None
    times, over, name, late_times, late_over = match.groups()
    factors = [float(part or 1) for part in (times, late_times, over, late_over)]
    if TEMPERATURE in kinds and name in ("", "degree", "degrees"):
        name = "c"
    if PRICE in kinds and name in ("kwh", "mwh"):
        name = f"per {name}"
    unit = unit_in(name) if is_unit(name) or PRICE in kinds else None
    if unit is None or unit.kind not in kinds or 0 in factors:
        return None
    return unit.scaled(factors[0] * factors[1] / factors[2] / factors[3])
