"""Cars' limits as OCPP `SetChargingProfile` requests, for the operator's own back end to send."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from trafolife.service.live.messages import Message

BACKDATED = timedelta(minutes=1)  # a charger's clock may be slow


class Dialect(Message):
    version: Literal["1.6", "2.0.1"] = "1.6"
    unit: Literal["W", "A"] = "W"
    """Many AC chargers take only amperes, which are per phase."""
    volts: Annotated[float, Field(ge=50, le=1500)] = 230
    """For amperes: the voltage across the car's charger in each phase."""
    phases: Annotated[int, Field(ge=1, le=3)] = 3
    """For amperes."""


class Profile(BaseModel):
    session: str
    charger: str
    payload: dict[str, Any]


def profiles(decision: Mapping[str, Any], stays: Mapping[str, Mapping[str, Any]], dialect: Dialect) -> list[Profile]:
    """Return a profile for each connector with a car. Of several sessions on one connector, the newest counts.

    It is a `TxDefaultProfile`, which needs no transaction's id. It has no end, so that a charger keeps its last limit
    if nothing follows, and its id is its connector's, so that the next one replaces it.
    """
    start = (datetime.fromisoformat(decision["time"]).astimezone(UTC) - BACKDATED).strftime("%Y-%m-%dT%H:%M:%SZ")
    by_plug = {}
    for name in sorted(decision["sessions"], key=lambda name: stays[name]["arrival"]):
        charger, connector = stays[name].get("charger", name), stays[name]["connector"]
        payload = _payload(decision["sessions"][name], connector, start, dialect)
        by_plug[charger, connector] = Profile(session=name, charger=charger, payload=payload)
    return list(by_plug.values())


def _payload(limit_kw: float, connector: int, start: str, dialect: Dialect) -> dict[str, Any]:
    # Whole numbers, since a tenth in binary fails the schema's test for multiples of 0.1. A limit is never rounded up.
    watts_per_unit = dialect.volts * dialect.phases if dialect.unit == "A" else 1
    period = {"startPeriod": 0, "limit": max(math.floor(1000 * limit_kw / watts_per_unit + 1e-6), 0)}
    period |= {"numberPhases": dialect.phases} if dialect.unit == "A" else {}
    schedule = {"startSchedule": start, "chargingRateUnit": dialect.unit, "chargingSchedulePeriod": [period]}
    profile = {"stackLevel": 0, "chargingProfilePurpose": "TxDefaultProfile", "chargingProfileKind": "Absolute"}
    if dialect.version == "1.6":
        own = {"chargingProfileId": connector, **profile, "chargingSchedule": schedule}
        return {"connectorId": connector, "csChargingProfiles": own}
    own = {"id": connector, **profile, "chargingSchedule": [{"id": connector, **schedule}]}
    return {"evseId": connector, "chargingProfile": own}
