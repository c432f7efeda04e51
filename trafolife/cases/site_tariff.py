"""The `[tariff]` table of a site's case file, which names its record of the Utility Rate Database by a path."""

import json
from pathlib import Path

from optimizers.site.rates.tables import Tariff, TariffTables
from synth.errors import InputError, Notes
from trafolife.reading.formats.files import read_bytes
from trafolife.reading.formats.text import decode
from trafolife.reading.keys import beside


class TariffKeys(TariffTables):
    urdb: str | None = None


def read_tariff(keys: TariffKeys, case: Path, notes: Notes) -> Tariff:
    tables, source = keys.model_dump(exclude_unset=True), f"{case}, [tariff]"
    if keys.urdb is not None:
        path = beside(case, keys.urdb)
        text, source = (
            decode(read_bytes(path, "bytes of keys", notes), path.name, notes),
            f"{source} with {path.name}",
        )
        try:
            record = json.loads(text)
        except (ValueError, RecursionError):
            raise InputError(f"{path} is not JSON. Give a record as the Utility Rate Database returns it.") from None
        tables["urdb"] = record if isinstance(record, dict) else {"items": record}
    return Tariff.from_mapping(tables, source)
