"""Values that are not measurements. What cannot be real is removed, and what may be real is reported and kept."""

import numpy as np

from synth.arrays import Bools, Floats
from synth.errors import Notes
from trafolife.reading.choices import ChoiceError
from trafolife.reading.times.zones import DAY, HOUR
from trafolife.reading.values.signal import Signal
from trafolife.wording import counted, moment, number, span

_NINES = (999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 9999999, 99999999, 999999999)
_WORD_ENDS = (3276.7, 6553.5, 32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1)
SENTINELS = np.array(
    sorted({*_NINES, *_WORD_ENDS, *(-x for x in (*_NINES, *_WORD_ENDS, 99, 99.9, 888, 6999, 7999, 8888))})
)
HUGE = 1e15

RANGES_C = {"ambient": (-60, 60), "top_oil": (-60, 200), "hot_spot": (-60, 400)}
HOTTEST_USUAL_C = {"ambient": (36, 50), "top_oil": (85, 125), "hot_spot": (105, 170)}  # the median, and the peaks
SPIKES_K = {"ambient": 15, "top_oil": 30, "hot_spot": 100}
DROPOUT_K = 10
FROZEN_NS, FROZEN_ROWS = 12 * HOUR, 6

MOST_USUAL_PU, SPIKE_PU, IMPOSSIBLE_PU = 3.0, 3.0, 10.0
LONGEST_SPIKE_ROWS = 3
IDLE_PU = 0.02


def sentinels(values: Floats) -> Bools:
    """Mark codes such as -9999 that stand apart from the column's other values. Among them, 999 kW is a load."""
    ends = np.array([np.fmin.reduce(values, initial=np.nan), np.fmax.reduce(values, initial=np.nan)])
    if not (np.abs(ends) > HUGE).any() and not (SENTINELS[:, None] == ends).any():
        return np.zeros(len(values), dtype=bool)
    found = np.abs(values) > HUGE
    rows = np.flatnonzero((np.abs(values) >= 99) & ~found)
    rows = rows[SENTINELS[np.searchsorted(SENTINELS[:-1], values[rows])] == values[rows]]
    if len(rows):
        rest = np.delete(np.where(found, np.nan, values), rows)
        rest = rest[np.isfinite(rest)]
        low, high = (rest.min(), rest.max()) if len(rest) else (0, np.inf)
        margin = 0.25 * (high - low) if len(rest) else 0
        found[rows] = (values[rows] < min(low - margin, 0)) | (values[rows] > high + margin)
    return found


def runs(mask: Bools) -> tuple[np.ndarray, np.ndarray]:
    """Return the first row of each run of marked rows, and the row after its last."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def _without(signal: Signal, bad: Bools, what: str, unit: str, notes: Notes) -> Signal:
    if bad.any():
        row = bad.argmax()
        notes.warn(
            f"{signal.title} has {counted(int(bad.sum()), what)}, first {number(signal.values[row])} {unit} at "
            f"{moment(signal.time[row])}. Such values count as missing."
        )
    return signal.only(~bad)


def checked_temperature(signal: Signal, role: str, notes: Notes, *, is_labelled: bool) -> Signal:
    low, high = RANGES_C[role]
    values = signal.values
    if values.min() < low or values.max() > high:
        outside = (values < low) | (values > high)
        near = [((values > edge) & (values <= edge + 8)).any() for edge in (high - 8, high)]
        if outside.mean() > 0.2 or (role == "ambient" and all(near)):
            cause, unit = _likely_cause(values, role)
            raise ChoiceError(
                f"{signal.title} runs from {number(values.min())} to {number(values.max())} when read as °C, which is "
                f"not plausible for {role.replace('_', ' ')}. {cause}",
                "unit" if unit else "col",
                role,
                filter(None, [unit]),
            )
        signal = _without(signal, outside, "impossible value", "°C", notes)
    _check_fahrenheit(signal, role, notes, is_labelled=is_labelled)
    changes = np.diff(signal.values)
    if np.abs(changes).max() > DROPOUT_K and signal.spacing.usual_ns <= HOUR:
        signal = _without(signal, _spikes(signal.values, changes, SPIKES_K[role]), "spike", "°C", notes)
    report_frozen(signal, "°C", notes)
    return signal


def _check_fahrenheit(signal: Signal, role: str, notes: Notes, *, is_labelled: bool) -> None:
    """Cool weather and warm oil in Fahrenheit pass for very hot ones in Celsius."""
    usual_c, highest_c = HOTTEST_USUAL_C[role]
    if signal.values.max() <= usual_c or (is_labelled and role != "ambient"):
        return
    middle, high = np.quantile(signal.values, [0.5, 0.98])
    warning = f"{signal.title} is often {number(high)} °C. If it is in Fahrenheit, give --unit {role}=f"
    if high > highest_c and not is_labelled:
        raise ChoiceError(f"{warning}; if it really is that hot, --unit {role}=c.", "unit", role, "fc")
    if (high > highest_c and signal.values.min() < 45) or (middle > usual_c and not is_labelled):
        notes.warn(f"{warning}.")


def _likely_cause(values: Floats, role: str) -> tuple[str, str | None]:
    """Return the cause with its remedy, and the unit that would suit."""
    low, high = RANGES_C[role]
    least, middle, most = np.quantile(values, [0.02, 0.5, 0.98])
    if least > 220 and most < high + 273:
        return f"It looks like kelvin: give --unit {role}=k.", "k"
    if middle > low and most < high * 1.8 + 15:
        return f"It looks like Fahrenheit: give --unit {role}=f, or name another column with --col {role}=NAME.", "f"
    if middle > low and most < 10 * high:
        return f"It may be in tenths of a degree: give --unit {role}=0.1c.", "0.1c"
    return f"It has no usable values. Name another column with --col {role}=NAME.", None


def _spikes(values: Floats, changes: Floats, limit_k: float) -> Bools:
    """Mark up to three readings that leap away and come back, and zeros or a scale's low end between two leaps."""
    bad = np.zeros(len(values), dtype=bool)
    leaps = np.flatnonzero(np.abs(changes) > limit_k)
    for out, back in zip(leaps[:-1], leaps[1:], strict=True):  # noqa: RUF007
        is_return = changes[out] * changes[back] < 0 and abs(values[back + 1] - values[out]) < limit_k / 2
        is_stuck = back - out > 1 and changes[out] < 0 < changes[back] and not changes[out + 1 : back].any()
        is_spike = back - out <= LONGEST_SPIKE_ROWS and is_return and not bad[out]
        bad[out + 1 : back + 1] |= is_spike or (is_stuck and min(-changes[out], changes[back]) > 2 * limit_k)
    around = np.concatenate([[np.inf], np.abs(values), [np.inf]])
    for first, end in zip(*runs(values == 0), strict=True):
        bad[first:end] |= min(around[first], around[end + 1]) > DROPOUT_K
    return bad if bad.mean() < 0.2 else np.zeros_like(bad)


def frozen_stretches(signal: Signal, least_ns: int = FROZEN_NS) -> list[slice]:
    """Return the long constant stretches of a series that otherwise keeps changing."""
    same = signal.values[1:] == signal.values[:-1]
    if np.count_nonzero(same) < FROZEN_ROWS:
        return []
    firsts, lasts = runs(same)
    lengths = lasts - firsts
    is_long = (lengths >= FROZEN_ROWS) & (lengths * signal.spacing.usual_ns >= least_ns)
    changes = len(same) - np.count_nonzero(same)
    # Stretches that recur day after day are a pattern of use.
    if changes < max(6, 0.1 * (len(same) - lengths[is_long].sum())) or is_long.sum() > max(3, changes / 100):
        return []
    return [slice(first, last + 1) for first, last in zip(firsts[is_long], lasts[is_long], strict=True)]


def report_frozen(signal: Signal, unit: str, notes: Notes) -> None:
    if stretches := frozen_stretches(signal):
        rows = max(stretches, key=lambda rows: rows.stop - rows.start)
        cause = ", or the unit off" if unit == "pu" and signal.values[rows.start] == 0 else ""
        hours = (rows.stop - rows.start) * signal.spacing.usual_ns / HOUR
        notes.warn(
            f"{signal.title} is constant for {counted(len(stretches), 'long stretch', 'long stretches')}, the longest "
            f"at {number(signal.values[rows.start])} {unit} for {span(hours)} from "
            f"{moment(signal.time[rows.start])}. The sensor may be frozen{cause}; the values are kept."
        )


def checked_load_pu(signal: Signal, read_as: str, rating: str, notes: Notes) -> Signal:
    """`read_as` says how the values became per unit, and `rating` by which keys, for the messages."""
    size = np.abs(signal.values)
    peak = size.max()
    usual = np.quantile(size, 0.95, method="lower") if peak > 1.2 else peak
    if usual > MOST_USUAL_PU:
        cause = (
            "It is probably in kW, kVA, amperes or percent, not per unit"
            if read_as == "per unit"
            else "Its unit is probably a smaller one, or the rating is that of another transformer"
        )
        raise ChoiceError(
            f"{signal.title}, read as {read_as}, is often {number(usual)} times the rating, which is not plausible. "
            f"{cause}. Give --unit load=UNIT, or check {rating}.",
            "unit",
            "load",
            ("kw", "kva", "a", "%") if read_as == "per unit" else ("w", "va", "wh", "kw", "kva", "kwh"),
        )
    if peak < IDLE_PU:
        notes.warn(
            f"{signal.title}, read as {read_as}, never passes {number(100 * peak)} % of the rating. "
            f"If its unit is a larger one, give --unit load=UNIT; otherwise check {rating}."
        )
    if peak > SPIKE_PU:
        bad = size > IMPOSSIBLE_PU
        for first, end in zip(*runs(size > SPIKE_PU), strict=True):
            bad[first:end] |= end - first <= LONGEST_SPIKE_ROWS and size[first:end].max() > 2 * usual
        signal = _without(signal, bad, "spike", "pu", notes)
    report_peaks(signal, min(SPIKE_PU, max(1.2, 1.6 * usual)), "pu", notes)
    report_frozen(signal, "pu", notes)
    _report_dropouts(signal, usual, notes)
    return signal


def _report_dropouts(signal: Signal, usual_pu: float, notes: Notes) -> None:
    """Some loggers write 0 or -1 for a missing reading. An outage looks the same, so these stay."""
    is_zero = np.abs(signal.values) < 0.005 * usual_pu
    if not is_zero.any():
        return
    around = np.concatenate([[np.inf], np.abs(signal.values), [np.inf]])
    firsts, ends = runs(is_zero)
    is_sudden = np.minimum(around[firsts], around[ends + 1]) > 0.2 * usual_pu
    longest = slice(firsts[(ends - firsts).argmax()], ends[(ends - firsts).argmax()])
    low = signal.values[longest]
    if len(low) * signal.spacing.usual_ns >= DAY and low.all() and np.ptp(low) and len(firsts) <= 3:
        notes.warn(
            f"{signal.title} is hundreds of times smaller than usual for {counted(len(low), 'row')} from "
            f"{moment(signal.time[longest.start])}. The values are kept; if their unit differs, convert them."
        )
    elif is_sudden.mean() > 0.5 and is_zero.mean() < 0.2:
        notes.warn(
            f"{signal.title} drops to about 0 in {counted(int((ends - firsts)[is_sudden].sum()), 'row')}, first at "
            f"{moment(signal.time[firsts[is_sudden][0]])}. These are kept as outages; if they are gaps, blank them."
        )


def report_peaks(signal: Signal, limit: float, unit: str, notes: Notes) -> None:
    size = np.abs(signal.values)
    if size.max() > limit:
        notes.warn(
            f"{signal.title} has {counted(int((size > limit).sum()), 'value')} far above its usual peaks, up to "
            f"{number(size.max())} {unit} at {moment(signal.time[size.argmax()])}. That may be real, and is kept."
        )


def drop_stuck_readings(measured: Signal, load: Signal, notes: Notes) -> Signal:
    """Remove readings that stay constant for a day while the load changes: the sensor is stuck."""
    bad = np.zeros(len(measured.values), dtype=bool)
    for rows in frozen_stretches(measured, 23 * HOUR):
        load_pu = load.at(measured.time[rows])
        load_pu = load_pu[np.isfinite(load_pu)]
        bad[rows.start + 1 : rows.stop] = len(load_pu) and np.ptp(load_pu) > 0.1
    return _without(measured, bad, "frozen value", "°C", notes)
