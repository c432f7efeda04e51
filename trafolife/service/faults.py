"""How the server refuses: always with the field, the cause and the remedy."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any, Self

from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.responses import Response

MAX_FAULTS = 20
MAX_QUOTED_CHARS = 60
SEE_SCHEMA = "/openapi.json describes every route."
WORDING = {
    "Input should be": "Give",
    "less than or equal to": "at most",
    "greater than or equal to": "at least",
    "greater than": "more than",
    "a valid dictionary or object to extract fields from": "a JSON object",
}


class Fault(BaseModel):
    field: str
    cause: str
    remedy: str

    @classmethod
    def from_message(cls, field: str, message: object) -> Self:
        """Split one of our own messages, whose last sentence is the remedy."""
        *causes, last = re.split(r"(?<=\.) (?=[A-Z])", re.sub(r"(?<![.?])$", ".", str(message)))
        if not causes:
            return cls(field=field, cause=last, remedy="Correct it.")
        return cls(field=field, cause=" ".join(causes), remedy=last)


class Faults(BaseModel):
    """The body of every refusal."""

    errors: list[Fault]


class Refusal(HTTPException):
    def __init__(self, status: int, *faults: Fault, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(status, headers=headers)
        self.faults = faults

    def response(self) -> Response:
        body = json.dumps({"errors": [dict(fault) for fault in self.faults]})  # as ASCII, which any input survives
        return Response(body, self.status_code, self.headers, "application/json")


def refusal(status: int, field: str, cause: str, remedy: str, headers: Mapping[str, str] | None = None) -> Refusal:
    return Refusal(status, Fault(field=field, cause=cause, remedy=remedy), headers=headers)


def invalid(errors: Sequence[Mapping[str, Any]], *within: str) -> Refusal:
    """Word pydantic's errors. `within` is the path of the value that was checked."""
    return Refusal(422, *(_fault(error, within) for error in errors[:MAX_FAULTS]))


def _fault(error: Mapping[str, Any], within: Sequence[str]) -> Fault:
    path = [*within, *error["loc"]]
    if len(path) > 1 and path[0] in ("body", "query", "path") and error["type"] != "json_invalid":
        del path[0]
    field = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).strip(".") or "body"
    match error["type"]:
        case "value_error":
            return Fault.from_message(field, error["ctx"]["error"])
        case "missing":
            cause, remedy = "It is missing.", "Add it."
        case "extra_forbidden":
            cause, remedy = "It is no known key.", f"Check its spelling: {SEE_SCHEMA}"
        case "float_parsing" | "float_type":
            cause, remedy = f"{_quoted(error['input'])} is no number.", "Write it like 1500.5, with no unit."
        case "json_invalid":
            field, cause, remedy = path[0], f"It is not JSON: {error['ctx']['error']}.", "Check its quotes and commas."
        case _ if isinstance(error["input"], bytes):
            field, cause, remedy = "Content-Type", "The body is not marked as JSON.", "Send application/json."
        case _:
            cause = f"{_quoted(error['input'])} is not accepted."
            remedy = f"{error['msg']}."
            for theirs, ours in WORDING.items():
                remedy = remedy.replace(theirs, ours, 1)
    return Fault(field=field, cause=cause, remedy=remedy)


def _quoted(value: object) -> str:
    text = repr(value)
    return text[:MAX_QUOTED_CHARS] + "..." * (len(text) > MAX_QUOTED_CHARS)
