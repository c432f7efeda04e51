"""Other people's checks: the `ocpp` package on the profiles, and schemathesis on every route."""

import asyncio
import json
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files

import jsonschema
import pytest
import schemathesis
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from ocpp.messages import Call, validate_payload

from tests.trafolife.service.depot import at, decide, plug
from tests.trafolife.service.servers import serving
from trafolife.service.live.profiles import Dialect, profiles

SCHEMAS = {"1.6": "v16/schemas/SetChargingProfile.json", "2.0.1": "v201/schemas/SetChargingProfileRequest.json"}


def checked_limit(payload, version):
    with ThreadPoolExecutor(1) as pool:  # the browser's event loop may be running in this thread
        pool.submit(asyncio.run, validate_payload(Call("1", "SetChargingProfile", payload), version)).result()
    jsonschema.validate(payload, json.loads((files("ocpp") / SCHEMAS[version]).read_text(encoding="utf-8-sig")))
    if version == "1.6":
        schedule = payload["csChargingProfiles"]["chargingSchedule"]
    else:
        (schedule,) = payload["chargingProfile"]["chargingSchedule"]
    return schedule["chargingSchedulePeriod"][0]["limit"]


@pytest.mark.parametrize("version", SCHEMAS)
def test_each_plugged_in_car_gets_a_valid_profile_with_its_limit(depot, version):
    for number in range(8):
        plug(depot, number, charger=f"CP{number}", stated_kwh=10 + 3 * number, stated_departure=at(3 + number))
    plug(depot, "gone", departure=at(0.5))
    plug(depot, "coming", arrival=at(2))
    limits_kw = decide(depot, 1)["sessions"]
    found = depot.get("/v1/decisions/latest/ocpp", params={"version": version}).json()
    watts = {each["charger"]: checked_limit(each["payload"], version) for each in found}
    assert watts == pytest.approx({f"CP{number}": 1000 * limits_kw[str(number)] for number in range(8)}, abs=1)
    assert sum(watts.values()) > 0


@given(st.floats(0, 400), st.sampled_from(list(SCHEMAS)), st.sampled_from([("W", 1), ("A", 3 * 230)]))
def test_any_limit_is_valid_and_rounded_down(limit_kw, version, unit):
    decision, stays = {"time": at(0), "sessions": {"a": limit_kw}}, {"a": {"arrival": 0, "connector": 2}}
    (profile,) = profiles(decision, stays, Dialect(version=version, unit=unit[0]))
    assert -1e-5 <= 1000 * limit_kw / unit[1] - checked_limit(profile.payload, version) < 1


def test_schemathesis_finds_no_server_error(case):
    statuses = set()
    with serving(case, "--state", "state") as server:
        schema = schemathesis.openapi.from_url(f"{server.address}/openapi.json")
        operations = [result.ok() for result in schema.get_all_operations()]
        assert len(operations) > 12
        for operation in operations:
            modes = (operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode)

            @settings(max_examples=12, suppress_health_check=list(HealthCheck))
            @given(st.one_of(*modes))
            def call(example):
                response = example.call()
                statuses.add(response.status_code)
                assert response.status_code < 500

            call()
    assert {200, 404, 422} <= statuses
