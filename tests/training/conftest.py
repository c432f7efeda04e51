import shutil
from pathlib import Path

import pytest

from training.backend import LOCAL_DATABASE, connect, experiment_id


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("empty"))
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        with connect() as client:
            experiment_id(client)
        return LOCAL_DATABASE.absolute()


@pytest.fixture
def store(empty_database):
    """An empty local store, copied because creating one takes seconds."""
    LOCAL_DATABASE.parent.mkdir()
    return Path(shutil.copy(empty_database, LOCAL_DATABASE))
