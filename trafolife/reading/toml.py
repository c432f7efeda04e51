"""TOML files, and the transformer's file."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from synth.errors import InputError, Notes
from synth.plausibility import plausibility_warnings
from synth.schema import all_faults
from synth.transformer import Transformer
from trafolife.reading.formats.files import read_bytes
from trafolife.reading.formats.text import decode, quoted
from trafolife.reading.keys import beside

TransformerSource = Transformer | Mapping[str, Any] | str | Path

MOST_SYNTAX_FAULTS = 20
TYPESET = str.maketrans("“”„‘’−–\u00a0\u202f", '"""\'\'--  ', "\ufeff\u200b\x1a")  # noqa: RUF001
ENTRY = re.compile(r"(?P<key>\s*[\w.\-\"]+\s*=\s*)(?P<value>[^#]*?)\s*(#.*)?")
# A Windows path may hold \n or \t, which TOML would take for a line end and a tab.
WINDOWS_PATH = re.compile(r'(?<=[=\s])"((?:[^"\'\\\n]*\\(?![\\"]|u[0-9a-fA-F]{4}))+[^"\'\\\n]+\.\w{2,7})"')


def read_toml(path: str | Path, notes: Notes) -> dict[str, Any]:
    """Return a file's keys. Unambiguous typing errors are mended, and all other faults are raised together."""
    text = decode(read_bytes(Path(path), "bytes of keys", notes), Path(path).name, notes)
    lines = re.split(r"\r*\n|\r", WINDOWS_PATH.sub(r"'\1'", text))
    faults: list[str] = []
    while len(faults) < MOST_SYNTAX_FAULTS:
        try:
            keys = tomllib.loads("\n".join([*lines, ""]))
        except RecursionError:
            raise InputError(f"{path} nests its lists too deeply. Write key = value on each line.") from None
        except tomllib.TOMLDecodeError as error:
            place = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error))
            if not place or int(place[2]) > len(lines):
                faults.append(f"{error}. Close the quote or bracket that is open.")
                break
            at = int(place[2]) - 1
            if (mended := _mended(lines[at])) is not None:
                lines[at] = mended
                continue
            faults.append(f"line {at + 1}, {quoted(lines[at].strip())}, is not TOML. {_remedy(lines[at], place[1])}")
            if not ENTRY.fullmatch(lines[at]) or lines[at].count("[") > lines[at].count("]"):
                break  # the lines below may only seem wrong because of this one
            lines[at] = ""
        else:
            if not faults:
                return keys
            break
    raise all_faults(str(path), faults)


def _mended(line: str) -> str | None:
    return None if _is_toml(line) else next(filter(_is_toml, _respellings(line)), None)


def _respellings(line: str) -> Iterator[str]:
    if line.startswith("```"):  # copied from a page with its fence
        yield ""
    yield (line := line.translate(TYPESET))
    yield (line := re.sub(r"(?i)(?<=[=,\[\s])(true|false)\b", lambda word: word[0].lower(), line))
    if entry := ENTRY.fullmatch(line):
        key, value = entry["key"], entry["value"]
        if re.fullmatch(r"[^\W\d][\w ./\\-]*", value):
            yield f"{key}'{value}'"
        if re.fullmatch(r"[-+]?(\d*[.,](\d\d?|\d{4,})|0?[.,]\d+|\d+\.)", value):  # but 1,500 may be either
            yield f"{key}{float(value.replace(',', '.'))}"


def _is_toml(line: str) -> bool:
    try:
        tomllib.loads(line)
    except tomllib.TOMLDecodeError:
        return False
    return True


def _remedy(line: str, cause: str) -> str:
    if "overwrite" in cause or "twice" in cause:
        return "It is given twice: remove one."
    if re.search(r"=\s*[-+]?\d", line):
        return "Write numbers such as 1500.5, with no unit and no thousands mark, and text in quotes."
    return "Write key = value, with text in quotes."


def read_transformer(source: TransformerSource, notes: Notes, *, case: Path | None = None) -> Transformer:
    """Return the transformer of a file or a table of keys. `case` is the file that named it, if any."""
    if isinstance(source, Transformer):
        return source
    if isinstance(source, Mapping):
        unit = Transformer.from_mapping(source, f"{case}, [transformer]" if case else "transformer")
    elif isinstance(source, str | Path):
        path = beside(case, source) if case else Path(source)
        keys = read_toml(path, notes)
        if "rated_kva" not in keys and isinstance(keys.get("transformer"), dict):  # a case holds its transformer so
            return read_transformer(keys["transformer"], notes, case=path)
        unit = Transformer.from_mapping(keys, str(path))
    else:
        raise InputError(f"{f'{case}: ' if case else ''}transformer needs a file's name in quotes, or a table of keys.")
    notes.warn(*plausibility_warnings(unit))
    return unit
