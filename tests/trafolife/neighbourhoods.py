"""Cases for `dsm homes`, `dsm tariff` and `size`, made from the bundled examples."""

import tomllib
from pathlib import Path

import tomli_w

from tests.support import ROOT, cli_json
from trafolife import example

TRAINED = ROOT / "tests/training/saved/1/owa"
COMMANDS = {"homes": ("dsm", "homes"), "tariff": ("dsm", "tariff"), "sizing": ("size",)}


def write_case(name, path="case.toml", **changes):
    """Write an example with some keys changed. Tables are merged, and None removes a key."""

    def merged(keys, changes):
        both = {**keys, **changes}
        return {
            key: merged(keys.get(key, {}), changes.get(key, {})) if isinstance(value, dict) else value
            for key, value in both.items()
            if value is not None
        }

    keys = merged(tomllib.loads(example(name).read_text(encoding="utf-8")), changes)
    Path(path).write_text(tomli_w.dumps(keys), encoding="utf-8")
    return Path(path)


def run(name, *options, **changes):
    return cli_json(*COMMANDS[name], write_case(name, **changes), "--no-track", *options)


def recorded(profiles, sessions, count=None):
    """Return the changes that put files in place of the synthetic households and EVs."""
    return {
        "households": {"profiles": profiles, "mean_kw": None, "count": count},
        "vehicles": sessions and {"sessions": sessions, "types": None, "driving": None},
    }


def real_keys(shared, name, count):
    """Return the changes for the IEEE feeder's homes or Ausgrid's home, with the Norwegian sessions."""
    files = {"ieee": "ieee_european_lv_1min.csv", "ausgrid": "ausgrid_home12_2011_2012.csv"}
    sessions = shared / "data/ev/norway_residential_sessions.csv"
    return recorded(str(shared / "data/household" / files[name]), str(sessions), count)
