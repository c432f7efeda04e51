"""The base of every table of keys that users write: strict about meaning, lenient about spelling."""

import inspect
import re
from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from typing import Annotated, Any, Literal, Self, get_args, get_origin
from unicodedata import normalize

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator, model_validator

from synth.errors import InputError, suggestion

Share = Annotated[float, Field(ge=0, le=1)]
ClockH = Annotated[float, Field(ge=0, le=24)]


def _describe_fields(json_schema: dict[str, Any], model: type[BaseModel]) -> None:
    """Give each field of the JSON schema its entry among the Parameters of the class's docstring."""
    summary, _, rest = (inspect.getdoc(model) or "").partition("\n\nParameters\n----------\n")
    json_schema["description"] = summary
    for names, text in re.findall(r"^(\w[\w, ]*) : .*\n((?: {4}.*\n?)+)", rest, re.MULTILINE):
        for name in json_schema["properties"].keys() & names.split(", "):
            json_schema["properties"][name].setdefault("description", " ".join(text.split()))


class Schema(BaseModel):
    """Immutable, refuses unknown keys and non-finite numbers, and takes keys and choices in any letter case."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True, json_schema_extra=_describe_fields
    )

    @classmethod
    def from_mapping(cls, keys: Mapping[str, Any], source: str = "input") -> Self:
        """Validate `keys`, or raise one `InputError` that lists every fault under the name `source`."""
        try:
            return cls.model_validate(keys)
        except ValidationError as error:
            raise all_faults(source, [_describe(cls, fault) for fault in error.errors()]) from None

    @model_validator(mode="before")
    @classmethod
    def _respell_keys(cls, keys: Any) -> Any:
        """Take Rated-kVA for rated_kva. A key that is then there twice stays as written, and is refused."""
        if not isinstance(keys, Mapping) or keys.keys() <= cls.model_fields.keys():
            return keys
        spelled = dict(keys)
        for key in keys:
            if (name := _plain(key)) in cls.model_fields and name not in spelled:
                spelled[name] = spelled.pop(key)
        return spelled

    @field_validator("*", mode="before")
    @classmethod
    def _normalise(cls, value: Any, info: ValidationInfo) -> Any:
        types = list(_alternatives(cls.model_fields[str(info.field_name)].annotation))
        if isinstance(value, bool) and bool not in types and (float in types or int in types):
            raise ValueError(f"needs a number, not {str(value).lower()}")
        if isinstance(value, Mapping) and get_origin(types[0]) in (tuple, list):  # [table] for [[table]]
            return [value]
        if isinstance(value, str):
            choices = (choice for kind in types if get_origin(kind) is Literal for choice in get_args(kind))
            return next((choice for choice in choices if _plain(choice) == _plain(value)), value)
        return value

    def _check_order(self, low: str, high: str) -> None:
        if getattr(self, low) > getattr(self, high):
            raise ValueError(f"{low} ({getattr(self, low):g}) is above {high} ({getattr(self, high):g}). Change one")


def all_faults(source: str, faults: Sequence[str]) -> InputError:
    if len(faults) == 1:
        return InputError(f"{source}: {faults[0]}")
    lines, offered = [], set()
    for fault in faults:  # a long list of choices is given once
        cause, _, choices = fault.partition(" Choose from: ")
        lines.append(cause if choices in offered else fault)
        offered.add(choices)
    return InputError("\n  - ".join([f"{source} has {len(faults)} faults:", *lines]))


def _plain(name: object) -> str:
    return "_".join(normalize("NFKC", str(name)).lower().replace("-", " ").split())


def _alternatives(annotation: Any) -> Iterator[Any]:
    """Yield an annotation and every type nested in it."""
    yield annotation
    if get_origin(annotation) is not Literal:
        for argument in get_args(annotation):
            yield from _alternatives(argument)


def _tables(schema: type[BaseModel]) -> dict[str, type[BaseModel]]:
    """Return the tables that `schema` may hold, by their keys."""
    return {
        key: kind
        for key, field in schema.model_fields.items()
        for kind in reversed(list(_alternatives(field.annotation)))
        if isinstance(kind, type) and issubclass(kind, BaseModel)
    }


def _remedy_for_unknown(top: type[BaseModel], path: tuple[int | str, ...]) -> str:
    key, schema = str(path[-1]), top
    for part in path[:-1]:
        schema = _tables(schema).get(str(part), schema)
    if schema is not top and key in top.model_fields:
        return "Move it to the top, above the first [table]."
    if (
        key.lower().endswith(("_mva", "_mw", "_mwh"))
        and (known := "_k".join(key.lower().rsplit("_m", 1))) in schema.model_fields
    ):
        return f"Multiply it by 1000, and call it {known!r}."
    homes = [f"[{name}]" for name, table in _tables(top).items() if key in table.model_fields]
    if homes and not get_close_matches(key, schema.model_fields, cutoff=0.85):
        return f"It belongs under {' or '.join(homes)}."
    return suggestion(key, list(schema.model_fields))


def _describe(schema: type[BaseModel], fault: Mapping[str, Any]) -> str:
    path = fault["loc"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
    match fault["type"]:
        case "extra_forbidden":
            return f"unknown key {key!r}. {_remedy_for_unknown(schema, path)}"
        case "float_parsing" | "int_parsing":
            return f"{key} is {fault['input']!r}. Write a plain number, in the unit that the key's name gives."
        case "missing":
            return f"the key {key!r} is missing. Add it."
        case "value_error":
            cause = str(fault["ctx"]["error"]).rstrip(".")
            return f"{key}: {cause}." if key else f"{cause}."
        case _:
            return f"{key} is {fault['input']!r}, but {fault['msg'].replace('Input', 'it', 1)}."
