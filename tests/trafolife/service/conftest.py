import pytest

from tests.trafolife.service.depot import running, write_case

PATIENCE_MS = 90_000  # a fresh install compiles the thermal models first


@pytest.fixture
def visit(browser):
    """Open an address, and check at the end that the page met no error and asked no other server for anything."""
    context, faults = browser.new_context(), []
    context.set_default_timeout(PATIENCE_MS)

    def visit(address):
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
        page.on("request", lambda r: r.url.startswith((address, "data:", "blob:")) or faults.append(r.url))
        page.goto(address)
        return page

    yield visit
    context.close()
    assert not faults


@pytest.fixture(scope="session")
def case(tmp_path_factory):
    return write_case(tmp_path_factory.mktemp("depot"))


@pytest.fixture
def depot(case):
    """A client of the small site, served in this process."""
    with running(case) as client:
        yield client
