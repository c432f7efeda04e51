"""The four kinds of cooling that the standards model, and how a nameplate's other codes relate to them."""

import re
from typing import Literal, get_args

Cooling = Literal["ONAN", "ONAF", "OFAF", "ODAF"]

OLD_CODES = {"OA": "ONAN", "FA": "ONAF", "FOA": "OFAF' or, with directed oil, 'ODAF"}
DRY_CODES = ("AN", "AF", "ANAN", "ANAF", "AA", "AFA", "DRY")


def cooling_remedy(code: str) -> str | None:
    """Return what to write for a real code that is none of the four; None for any other text."""
    codes = re.findall(r"[A-Z]+", code.upper())
    if not codes or (len(codes) == 1 and codes[0] in get_args(Cooling)):
        return None
    if codes[-1] in DRY_CODES:
        return f"{code!r} is a dry-type transformer, and these models are for liquid-filled ones only"
    last = OLD_CODES.get(codes[-1], codes[-1])
    if len(codes) > 1 and (codes[-1] in OLD_CODES or last in get_args(Cooling)):
        return (
            f"{code!r} lists several stages. Write '{last}', with the highest rating as rated_kva, and add a "
            "[[fan_stage]] table for each lower one"
        )
    if codes[-1] in OLD_CODES:
        return f"{code!r} is an older code. Write '{last}'"
    if not re.fullmatch("[OKL][NFD][AW][NF]", last):
        return None
    nearest = {"NN": "ONAN", "NF": "ONAF"}.get(last[1] + last[3], f"O{last[1]}AF")
    advice = [f"the standards have no constants for {code!r}. Write '{nearest}' with the unit's own heat-run data"]
    if last[0] != "O":
        advice.append("name the fluid for annex-g")
    if last[2] == "W":
        advice.append("give the water's temperature as the ambient")
    return ", and ".join(advice)
