"""The surface that a release promises to keep: public names, commands and flags, and the files and keys of results.

After a release, `python -m tests.release.surface FOLDER` adds what is new to surface.json, and never removes anything.
FOLDER holds a copy of each example in which its commands have been run.
"""

import csv
import inspect
import json
import sys
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path

from typer.main import get_command

FILE = Path(__file__).with_name("surface.json")
PACKAGES = ("synth", "estimators", "optimizers", "training", "trafolife")


def public_objects():
    modules = map(import_module, PACKAGES)
    return {f"{module.__name__}.{name}": getattr(module, name) for module in modules for name in module.__all__}


def parameters(function):
    """Each is `name`, with its position if it has one, and `=` if it may be left out."""
    if keys := getattr(function, "model_fields", None):
        return [*keys, *(f"{key}=" for key, field in keys.items() if not field.is_required())]
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    named = [p for p in found if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD) and p.name != "self"]
    return [
        *(p.name for p in named),
        *(f"{p.name}@{place}" for place, p in enumerate(named) if p.kind is not p.KEYWORD_ONLY),
        *(f"{p.name}=" for p in named if p.default is not p.empty),
    ]


def names():
    """Return each public name and each of its own members, with their parameters."""
    surface = {}
    for name, thing in public_objects().items():
        surface[name] = parameters(thing)
        if inspect.isclass(thing):
            ours = [base for base in thing.__mro__ if base.__module__.partition(".")[0] in PACKAGES]
            members = {key for base in ours for key in vars(base) if not key.startswith(("_", "model_"))}
            for key in members | {field.name for field in (fields(thing) if is_dataclass(thing) else ())}:
                member = inspect.getattr_static(thing, key, None)
                surface[f"{name}.{key}"] = parameters(getattr(thing, key)) if inspect.isroutine(member) else []
    return surface


def commands(command=None, name="trafolife"):
    """Return each command with its flags, and its arguments by position."""
    command = command or get_command(import_module("trafolife.cli").app)
    flags = [flag for p in command.params for flag in (*p.opts, *p.secondary_opts) if flag.startswith("-")]
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    surface = {name: [*flags, *(f"{p.name}@{place}" for place, p in enumerate(arguments))]}
    for word, inner in getattr(command, "commands", {}).items():
        surface |= commands(inner, f"{name} {word}")
    return surface


def outputs(folder):
    """Return each file that the runs within `folder` wrote, with the keys of a summary or the columns of a table."""
    surface = {}
    for summary in folder.glob("*/summary.json"):
        for path in summary.parent.rglob("[!.]*"):
            keys = []
            if path == summary:
                keys = list(_keys(json.loads(path.read_text(encoding="utf-8"))))
            elif path.suffix == ".csv":
                with path.open(encoding="utf-8", newline="") as file:
                    keys = next(csv.reader(file))
            if path.is_file():
                surface[f"{folder.name}/{path.relative_to(folder).as_posix()}"] = keys
    return surface


def _keys(value, prefix=""):
    if isinstance(value, list):
        yield from dict.fromkeys(key for item in value for key in _keys(item, f"{prefix}[]."))
    elif isinstance(value, dict):
        for key, item in value.items():
            yield prefix + key
            yield from _keys(item, f"{prefix}{key}.")


def promised(part):
    return {name: text.split("|") if text else [] for name, text in json.loads(FILE.read_text("utf-8"))[part].items()}


def lost(promised, present):
    """Return what is promised and not present."""
    gone = [name for name in promised if name not in present]
    return gone + [
        f"{name}: {key}" for name in promised.keys() - gone for key in promised[name] if key not in present[name]
    ]


if __name__ == "__main__":
    results = {name: keys for example in Path(sys.argv[1]).iterdir() for name, keys in outputs(example).items()}
    document = {}
    for part, present in {"names": names(), "commands": commands(), "outputs": results}.items():
        kept = promised(part) if FILE.exists() else {}
        both = {name: dict.fromkeys([*kept.get(name, []), *present.get(name, [])]) for name in {*kept, *present}}
        document[part] = {name: "|".join(both[name]) for name in sorted(both)}
    FILE.write_text(json.dumps(document, indent=1) + "\n", encoding="utf-8")
