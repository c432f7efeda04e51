"""Bytes as text, and text in a form that can be compared across cases, accents and spellings."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache

from synth.errors import Notes

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
CODE_PAGES = ["cp1251", "gb18030", "cp932", "cp949", "cp1253"]
UNACCENTED = str.maketrans({"ø": "o", "æ": "ae", "ł": "l", "ı": "i", "−": "-", "–": "-", "—": "-"})  # noqa: RUF001
MAX_QUOTED_CHARS, MAX_LISTED = 60, 12


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("western", _as_western)


def decode(data: bytes, name: str, notes: Notes) -> str:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    head = data[:400]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return data.decode(encoding, "replace")
    with suppress(UnicodeDecodeError):
        return data.decode("utf-8-sig")
    if encoding := _other_script(data):
        notes.warn(
            f"{name} is not UTF-8, and its code page is guessed: {encoding}. If names look wrong, save as UTF-8."
        )
        return data.decode(encoding, "replace")
    notes.assume(f"{name} is not UTF-8, and is read in the code page cp1252.")
    # This also mends a UTF-8 file into which a few Windows letters were pasted.
    return data.decode("utf-8-sig", "western")


def _other_script(data: bytes) -> str:
    """Latin scripts have few accents in a row. Detectors are unreliable on those, so they get only the rest."""
    lines = [line for line in data[:100_000].splitlines() if re.search(rb"[\x80-\xff]{4}", line)]
    if not lines:
        return ""
    from charset_normalizer import from_bytes

    best = from_bytes(b"\n".join(lines), cp_isolation=CODE_PAGES).best()
    return best.encoding if best else ""


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Return `text` in lower case, without accents, and with plain digits, dashes and spaces."""
    letters = unicodedata.normalize("NFKD", text.replace("º", "°").replace("˚", "°")).casefold()
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).translate(UNACCENTED).strip()


@lru_cache(maxsize=4096)
def words(text: str) -> str:
    """Return the words and numbers of a header, folded and one space apart: 'TR1.OilTemp' gives 'tr 1 oil temp'."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", fold(spaced)))


def squashed(text: str) -> str:
    return words(text).replace(" ", "")


def quoted(text: object) -> str:
    text = str(text)
    return repr(text if len(text) <= MAX_QUOTED_CHARS else f"{text[: MAX_QUOTED_CHARS - 3]}...")


def listed(texts: Iterable[object]) -> str:
    names = [quoted(text) for text in texts]
    more = f" and {len(names) - MAX_LISTED:,} more" if len(names) > MAX_LISTED else ""
    return ", ".join(names[:MAX_LISTED]) + more
