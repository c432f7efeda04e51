"""The guard, through the in-process client: only headers vary."""

import socket
import subprocess
import sys

import pytest
from fastapi.testclient import TestClient

from tests.support import cli
from tests.trafolife.service.servers import environment, fault
from trafolife.service import guard
from trafolife.service.app import create_app

OWN, TOKEN = "http://127.0.0.1:8000", "a-secret-of-some-length"


@pytest.fixture(scope="module")
def client():
    return TestClient(create_app(), OWN)


@pytest.mark.parametrize("host", ["127.0.0.1:8000", "LOCALHOST:9", "[::1]:8000"])
def test_the_names_of_this_machine_are_served(client, host):
    assert client.get("/health", headers={"Host": host, "Origin": f"http://{host}"}).status_code == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "127.0.0.1.other.example:8000"},
        {"Host": ""},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:8001"},
        {"Origin": "null"},
    ],
    ids=str,
)
@pytest.mark.parametrize("method", ["GET", "POST"])
def test_a_foreign_host_or_origin_is_refused(client, headers, method):
    assert [fault(client.request(method, "/health", headers=headers), 403)["field"]] == list(headers)


def test_another_site_may_link_to_the_page_but_not_embed_or_call_it(client):
    foreign = {"Sec-Fetch-Site": "cross-site"}
    assert client.get("/", headers=foreign | {"Sec-Fetch-Dest": "document"}).status_code == 200
    fault(client.get("/", headers=foreign | {"Sec-Fetch-Dest": "iframe"}), 403)
    fault(client.post("/v1/runs", headers=foreign | {"Sec-Fetch-Dest": "document"}), 403)


@pytest.mark.parametrize("path", ["/", "/health", "/openapi.json", "/static/style.css"])
def test_a_token_guards_every_path(path):
    client = TestClient(create_app(token=TOKEN, names=["depot.example"]), OWN, headers={"Host": "depot.example"})
    for offer in ("", "Bearer", f"Bearer {TOKEN}x", "Basic ***", b"Basic \xe9", b"Bearer \xe9"):
        assert fault(client.get(path, headers={"Authorization": offer}), 401)["field"] == "Authorization"
    assert client.get(path, headers={"Authorization": f"Bearer {TOKEN}"}).status_code == 200
    assert client.get(path, auth=("anyone", TOKEN)).status_code == 200


@pytest.mark.parametrize("flags", [["--host", "0.0.0.0"], ["--allow-host", "depot.example"]], ids=str)
def test_another_address_or_name_needs_a_long_token(flags, monkeypatch):
    monkeypatch.setattr("trafolife.service.server.listen", lambda *_: pytest.fail("it must not listen"))
    monkeypatch.delenv("TRAFOLIFE_TOKEN", raising=False)
    assert "needs a token" in cli("serve", *flags, status=2).stderr
    monkeypatch.setenv("TRAFOLIFE_TOKEN", "short")
    assert "too easy to guess" in cli("serve", *flags, status=2).stderr


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Choose another --port" in cli("serve", "--port", taken.getsockname()[1], status=2).stderr


def test_a_large_body_is_refused_whether_or_not_it_states_its_length(client, monkeypatch):
    monkeypatch.setattr(guard, "MAX_UPLOAD_BYTES", 1000)
    request = client.build_request("POST", "/v1/runs", data={"task": "{}"}, files={"data": ("a.csv", b"1" * 2000)})
    assert "limit of 0.001 MB" in fault(client.send(request), 413)["cause"]
    headers = {"Content-Type": request.headers["Content-Type"]}
    fault(client.post("/v1/runs", content=iter([request.read()]), headers=headers), 413)


def test_only_the_static_folder_is_served(client):
    assert fault(client.get("/static/%2e%2e/app.py"), 404)["field"] == "path"
    assert "default-src 'self'" in client.get("/").headers["Content-Security-Policy"]


def test_other_commands_do_not_load_the_server():
    code = "import sys, trafolife.cli; print({'fastapi', 'uvicorn', 'starlette'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], env=environment(), text=True) == "set()\n"
