"""The kinds of cooling that the standards model, and how a nameplate's other codes relate to them."""

import re
from typing import Literal, get_args

Cooling = Literal["ONAN", "ONAF", "OFAF", "ODAF", "KNAN", "KNAF", "KFAF", "KDAF", "AN", "AF"]
"""O is mineral oil and K a liquid with a fire point above 300 °C. AN and AF are dry types."""

DRY_CODES = ("AN", "AF")
OLD_CODES = {"OA": "ONAN", "FA": "ONAF", "FOA": "OFAF' or, with directed oil, 'ODAF"}
OTHER_DRY_CODES = {"AA": "AN", "ANAN": "AN", "AFA": "AF", "ANAF": "AF", "DRY": "AN' or, with fans, 'AF"}


def modelled_cooling(code: str) -> str:
    """Return the code whose constants apply. The standards have none of their own for K liquids."""
    return code.replace("K", "O", 1)


def cooling_remedy(code: str) -> str | None:
    """Return what to write for a real code that is not modelled; None for any other text."""
    codes, known = re.findall(r"[A-Z]+", code.upper()), get_args(Cooling)
    if not codes or (len(codes) == 1 and codes[0] in known):
        return None
    if "DRY" in codes or codes[-1] in OTHER_DRY_CODES:
        nearest = OTHER_DRY_CODES.get(codes[-1], OTHER_DRY_CODES["DRY"])
        return f"{code!r} is a dry-type transformer. Write '{nearest}', and add insulation_class_c"
    last = "AF" if codes == ["AA", "FA"] else OLD_CODES.get(codes[-1], codes[-1])
    if len(codes) > 1 and (codes[-1] in OLD_CODES or last in known):
        return (
            f"{code!r} lists several stages. Write '{last}', with the highest rating as rated_kva, and add a "
            "[[fan_stage]] table for each lower one"
        )
    if codes[-1] in OLD_CODES:
        return f"{code!r} is an older code. Write '{last}'"
    if not re.fullmatch("[OKL][NFD][AW][NF]", last):
        return None
    flow = {"NN": "NAN", "NF": "NAF"}.get(last[1] + last[3], f"{last[1]}AF")
    nearest = ("K" if last[0] == "K" else "O") + flow
    advice = [f"the standards have no constants for {code!r}. Write '{nearest}' with the unit's own heat-run data"]
    if last[0] != "O":
        advice.append("name the fluid for annex-g")
    if last[2] == "W":
        advice.append("give the water's temperature as the ambient")
    return ", and ".join(advice)
