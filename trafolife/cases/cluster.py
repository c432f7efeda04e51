"""The case file of a cluster: the names and case files of its sites, and the islanding to be ready for."""

from pathlib import Path
from typing import Any

from pydantic import Field

from optimizers.cluster.cluster import Cluster, Islanding, at_sites
from optimizers.milp.search import OPTIMAL_GAP
from optimizers.site.site import Site
from synth.errors import InputError, Notes, located
from synth.schema import Schema
from trafolife.cases.site import SiteCase, build_site
from trafolife.reading.options import ReadOptions
from trafolife.reading.toml import read_toml

MAX_SITES = 50


class ClusterCase(Schema):
    site: tuple[dict[str, Any], ...] = Field(min_length=1, max_length=MAX_SITES)
    """Each has a `name`, and either `case` or the keys of a site case."""
    islanding: Islanding = Islanding()
    gap: float = Field(OPTIMAL_GAP, ge=0, lt=1)


def read_cluster(path: str | Path, reading: ReadOptions | None, notes: Notes) -> tuple[Cluster, float]:
    """Return the cluster, and the gap within which a search may stop."""
    keys = read_toml(path, notes)
    if "series" in keys and "site" not in keys:
        raise InputError(f"{path} is the case of one site. Run 'schedule' on it, or name it in a cluster's [[site]].")
    case = ClusterCase.from_mapping(keys, str(path))
    sites: dict[str, Site] = {}
    own: dict[str, Notes] = {}
    for number, table in enumerate(case.site, start=1):
        name, source = table.get("name"), f"{path}, site[{number}]"
        if not (isinstance(name, str) and name and name == name.strip() and name.isprintable()):
            raise InputError(f'{source} needs a name, such as name = "north", with no space at the ends.')
        if name.casefold() in {taken.casefold() for taken in sites}:
            raise InputError(f"{source}: the name {name!r} is taken by another site. Rename it.")
        own[name], keys = Notes(sources=notes.sources), {key: table[key] for key in table if key != "name"}
        sites[name] = _read_site(keys, Path(path), source, reading, own[name])
    notes.gather(own, at_sites)
    with located(path):
        return Cluster(sites, case.islanding), case.gap


def _read_site(keys: dict[str, Any], path: Path, source: str, reading: ReadOptions | None, notes: Notes) -> Site:
    if "case" in keys:
        if len(keys) > 1 or not isinstance(keys["case"], str):
            raise InputError(f"{source}: give either case, a file's name in quotes, or the site's own keys.")
        path = path.parent / keys["case"]
        keys, source = read_toml(path, notes), str(path)
    if "uncertainty" in keys:
        raise InputError(f"{source}: a cluster is planned on its forecasts. Remove [uncertainty].")
    return build_site(SiteCase.from_mapping(keys, source), path, reading, notes)
