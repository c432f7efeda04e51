"""The record of which files in an output folder are ours. Only those may be replaced or removed."""

import json
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path

FILE_NAME = ".trafolife.json"
FORMAT_VERSION = 1
ALWAYS_WRITTEN = ("summary.json", "series.csv", "report.html")
BLOCK_BYTES = 1 << 22
COPYING_S = 60  # a copy of a folder may stamp its files in any order

Manifest = Mapping[str, list[str]]
"""For each file, by its path within the folder, the checksums under which it is ours."""

# The first release kept no record. A key of its summary tells which job wrote a folder, and so which files.
UNRECORDED = {
    "unserved_swaps": ("state.json", "shortfalls.csv"),
    "hindsight_cost": ("rule.csv", "chargers.csv", "worst.csv"),
    "shared_kwh": ("support.csv", "*-plan.csv", "*-islanded.csv"),
    "flagged": ("units.csv", "unit-notes.csv", "state.parquet"),
    "base_case": ("voltages.csv",),
    "strategies": ("homes.csv",),
    "typical_days": ("tariff.csv",),
    "variants": ("variants.csv", "scenarios.csv"),
    "load_multiplier": ("overloads.csv",),
    "running_hot": ("spells.csv",),
    "nameplate_rmse_k": ("transformer.toml",),
    "horizon_h": ("site-series.csv", "backtest.csv", "forecaster/*"),
    "trained_range": ("anfis-rules.txt", "models/*/*"),
}


def checksum(path: Path) -> str:
    crc = 0
    with path.open("rb") as file:
        while block := file.read(BLOCK_BYTES):
            crc = zlib.crc32(block, crc)
        return f"{file.tell()}-{crc:08x}"


def is_ours(folder: Path, name: str, manifest: Manifest) -> bool:
    """Return whether a file is just as an earlier run left it."""
    path = folder / name
    return name in manifest and path.is_file() and not path.is_symlink() and checksum(path) in manifest[name]


def write_manifest(path: Path, manifest: Manifest) -> None:
    document = {"format_version": FORMAT_VERSION, "files": dict(sorted(manifest.items()))}
    path.write_text(json.dumps(document, indent=1) + "\n", encoding="utf-8")


def read_manifest(folder: Path) -> Manifest:
    """Return what earlier runs wrote in `folder`. A record cannot claim a file outside it."""
    try:
        files = json.loads((folder / FILE_NAME).read_bytes())["files"]
        inside = (name for name in files if (folder / name).resolve().is_relative_to(folder.resolve()))
        return {name: list(files[name]) for name in inside}
    except (OSError, ValueError, LookupError, TypeError):
        return {path.relative_to(folder).as_posix(): [checksum(path)] for path in _unrecorded(folder) if path.is_file()}


def _unrecorded(folder: Path) -> Iterator[Path]:
    try:
        summary = json.loads((folder / "summary.json").read_bytes())
    except (OSError, ValueError):
        return
    if not (isinstance(summary, dict) and {"warnings", "assumptions"} <= summary.keys()):
        return
    yield from (folder / name for name in ALWAYS_WRITTEN)
    finished_s = (folder / "summary.json").stat().st_mtime
    for pattern in (pattern for key in UNRECORDED.keys() & summary.keys() for pattern in UNRECORDED[key]):
        # The summary was written first. An older file with such a name is more likely the user's own input.
        yield from (path for path in folder.glob(pattern) if path.stat().st_mtime > finished_s - COPYING_S)
    if "unserved_swaps" in summary and (folder / "series.csv").is_file():
        with (folder / "series.csv").open(encoding="utf-8", errors="replace") as file:
            columns = file.readline().strip().split(",")
        tables = (path for kind in ("sessions", "batteries") for path in folder.glob(f"*-{kind}.csv"))
        yield from (path for path in tables if f"{path.stem.rpartition('-')[0]}_kw" in columns)
