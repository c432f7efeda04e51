"""The committed days of a long schedule, kept on disk until the run ends so that an interrupted one can resume."""

import hashlib
import json
from contextlib import suppress
from datetime import date
from itertools import count
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from optimizers.site.meter import MonthSoFar
from optimizers.site.rolling import Commit
from optimizers.site.site import Site
from optimizers.site.solve import Objective
from synth.errors import InputError, Notes
from synth.schema import Schema
from trafolife import __version__

FOLDER = ".progress"
PROBE_PU = np.linspace(0.0, 1.8, 48)[np.arange(48) * 7 % 48]


class FileJournal:
    """A numbered file for each commit, named after everything that the plan depends on."""

    def __init__(self, out: Path, site: Site, objective: Objective) -> None:
        self._folder, self._name, self._count = out / FOLDER, _fingerprint(site, objective), 0

    def read(self) -> list[Commit]:
        """Return the commits before the first that is missing or damaged, and drop the rest."""
        commits = []
        with suppress(OSError, ValueError, KeyError, EOFError, BadZipFile):
            for number in count():
                with self._path(number).open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                    about = json.loads(arrays["about"].item())
                    decisions = {name: arrays[f"arr_{place}"] for place, name in enumerate(about["assets"])}
                commits.append(Commit(range(*about["days"]), decisions, about["timed_out"], Notes(*about["notes"])))
        self._count = len(commits)
        with suppress(OSError):
            for path in sorted(self._folder.glob(f"{self._name}-*.npz"))[self._count :]:
                path.unlink()
        return commits

    def append(self, commit: Commit) -> None:
        about = {
            "days": [commit.days.start, commit.days.stop],
            "assets": list(commit.decisions),
            "timed_out": commit.timed_out,
            "notes": [commit.notes.warnings, commit.notes.assumptions],
        }
        partial = self._folder / f"{self._name}.npz"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            np.savez_compressed(partial, *commit.decisions.values(), about=json.dumps(about))
            partial.replace(self._path(self._count))
        except OSError as error:
            raise InputError(f"Cannot write to {self._folder}: {error.strerror}. Choose another folder.") from None
        self._count += 1

    def _path(self, number: int) -> Path:
        return self._folder / f"{self._name}-{number:06}.npz"


def discard(out: Path) -> None:
    """Remove all progress from an output folder, once its run is done."""
    with suppress(OSError):
        for path in (out / FOLDER).glob("*.npz"):
            path.unlink()
        (out / FOLDER).rmdir()


def _fingerprint(site: Site, objective: Objective) -> str:
    """Hash the inputs as they were read. A model counts by its answers, since a name or a path may be reused."""
    horizon, models = site.horizon, (objective.model, objective.model.physics)
    inputs = [
        __version__,
        str(horizon.time.tz),
        pd.DataFrame({"": horizon.time, " ": horizon.step_h, **horizon.columns}),
        [[asset.table, asset] for asset in site.assets],
        [site.transformer, site.grid, site.initial_load_pu, site.final_load_pu, vars(site.start)],
        [site.tariff, site.circuits],
        [[model.name, model.simulate(PROBE_PU, 25.0, 60.0).aged_h] for model in models],
        [objective.price_ageing, objective.best_effort],
    ]
    return hashlib.sha256(json.dumps(inputs, default=_plain).encode()).hexdigest()[:32]


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return [list(value), pd.util.hash_pandas_object(value).tolist()]
    if isinstance(value, date | MonthSoFar):
        return repr(value)
    if isinstance(value, Schema):
        return {name: getattr(value, name) for name in type(value).model_fields}
    return value.tolist()
