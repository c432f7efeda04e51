"""Variants of a site's case that differ in one key."""

import tomllib
from collections.abc import Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

from optimizers.site.assets import ASSET_KINDS
from optimizers.site.circuit import Circuit
from optimizers.site.grid import Grid
from optimizers.site.rates.tables import DemandTable, EnergyTable
from optimizers.site.robust.uncertainty import Uncertainty
from synth.errors import InputError, Notes, suggestion
from synth.schema import Schema
from synth.transformer import Transformer
from trafolife.cases.site import SiteCase
from trafolife.cases.site_tariff import TariffKeys
from trafolife.cases.tables import Edge
from trafolife.reading.toml import read_toml, read_transformer

MAX_VALUES = 100
TABLES: dict[str, type[Schema]] = {
    "grid": Grid,
    "tariff": TariffKeys,
    "transformer": Transformer,
    "uncertainty": Uncertainty,
    "initial": Edge,
    "final": Edge,
}

Keys = dict[str, Any]


def parse_sweep(text: str) -> tuple[str, list[Any]]:
    """Return the key and the values of ``KEY=a,b,c``. Values are TOML, but text needs no quotes."""
    key, equals, values = text.rpartition("=")
    if not (equals and key.strip() and values.strip()):
        raise InputError(f"--sweep {text!r} is not understood. Write KEY=a,b,c, such as station.batteries=12,16,20.")
    try:
        return key.strip(), tomllib.loads(f"values = [{values}]")["values"]
    except tomllib.TOMLDecodeError:
        return key.strip(), [_value(part.strip()) for part in values.split(",") if part.strip()]


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def variants(path: Path, key: str, values: Sequence[Any], notes: Notes) -> list[SiteCase]:
    """Return the case once for each value. All are checked before any is planned."""
    if not 0 < len(values) <= MAX_VALUES:
        raise InputError(f"The sweep of {key!r} has {len(values):,} values. Give 1 to {MAX_VALUES}.")
    # Keys pass through their schemas, which take them in any letter case and a lone table as a list.
    original = SiteCase.from_mapping(read_toml(path, notes), str(path)).model_dump(exclude_unset=True)
    original["transformer"] = read_transformer(original["transformer"], notes, case=path).model_dump(exclude_unset=True)
    cases = []
    for value in values:
        keys = deepcopy(original)
        tables, name = _locate(keys, key, path)
        for table in tables:
            table[name] = value
        cases.append(SiteCase.from_mapping(keys, f"{path} with {key} = {value}"))
    return cases


def _locate(keys: Keys, key: str, path: Path) -> tuple[list[Keys], str]:
    """Return the tables in which to set a key, and its name there."""
    places = _places(keys)
    matches = [key] if key in places else [full for full in places if full.rpartition(".")[2] == key]
    if len({(tuple(map(id, places[full]))) for full in matches}) > 1:
        raise InputError(f"{path}: {key!r} is a key of several tables. Sweep one of: {', '.join(matches)}.")
    if matches:
        tables, name = places[matches[0]], matches[0].rpartition(".")[2]
        if (owner := matches[0].rpartition(".")[0]) in TABLES:
            keys.setdefault(owner, tables[0])
        return tables, name
    owner, _, name = key.rpartition(".")
    if owner in ("scale", "files"):
        return [keys.setdefault(owner, {})], name
    if owner == "transformer.options":
        return [keys["transformer"].setdefault("options", {})], name
    nearest = suggestion(key, [*places, "scale.price_per_mwh", "scale.load_kw"])
    remedy = nearest if len(nearest) < 200 else "Write TABLE.KEY or NAME.KEY, such as grid.import_limit_kw."
    raise InputError(f"{path} has no key {key!r} to sweep. {remedy}")


def _places(keys: Keys) -> dict[str, list[Keys]]:
    """Return the tables that each full key stands for: NAME.KEY and KIND.NAME.KEY one asset, KIND.KEY all of a kind.

    A tariff's energy tables have no names, and go by their numbers from 1.
    """
    places = {"series": [keys], "transformer": [keys]}
    tariff = keys.get("tariff") or {}
    lists: list[tuple[str, type[Schema], list[Keys]]] = [
        *((kind.table, kind, keys.get(kind.table, [])) for kind in ASSET_KINDS),
        ("circuit", Circuit, keys.get("circuit", [])),
        ("tariff.energy", EnergyTable, tariff.get("energy", [])),
        ("tariff.demand", DemandTable, tariff.get("demand", [])),
    ]
    for kind, schema, tables in lists:
        names = [table.get("name", number) for number, table in enumerate(tables, 1)]
        owners = {f"{kind}.{name}": [table] for name, table in zip(names, tables, strict=True)}
        owners = {table["name"]: [table] for table in tables if "name" in table} | owners
        for owner, owned in {**owners, **({kind: tables} if tables else {})}.items():
            places |= {f"{owner}.{name}": owned for name in schema.model_fields if name != "name"}
    for owner, table_schema in TABLES.items():
        table = keys.get(owner, {})
        places |= {f"{owner}.{name}": [table] for name in table_schema.model_fields}
    return places
