import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge

from estimators import RBFRegressor
from synth import InputError
from training import load_model, save_model, store
from training.encoding import STORABLE, decode, encode

SAVED = Path(__file__).parent / "saved"
VERSION_1 = SAVED / "1" / "owa"


def edited(change):
    document = json.loads((VERSION_1 / "model.json").read_text())
    change(document)
    Path("model.json").write_text(json.dumps(document))
    return Path.cwd()


@pytest.mark.parametrize("version", range(1, store.FORMAT_VERSION + 1))
def test_models_of_every_version_still_give_their_answers(version):
    """Never remake these files: they stand for the models that users have saved."""
    case = json.loads((SAVED / str(version) / "answers.json").read_text())
    assert case["hot_spot_c"]
    for name, hot_spot_c in case["hot_spot_c"].items():
        assert_allclose(load_model(SAVED / str(version) / name).simulate(**case["inputs"]).hot_spot_c, hot_spot_c)


def test_every_storable_class_is_in_a_fixture():
    text = "".join(path.read_text() for path in SAVED.glob("*/*/model.json"))
    assert [name for name in STORABLE if f'"class": "{name}"' not in text] == []


leaves = st.none() | st.booleans() | st.integers() | st.floats() | st.text('a"é')
keys = st.sampled_from(["class", "state", "tuple", "float", "x"])  # users' keys must not be taken for tags


@given(
    st.recursive(leaves, lambda inner: st.lists(inner) | st.tuples(inner) | st.dictionaries(keys, inner), max_leaves=6)
)
def test_plain_values_come_back_as_they_were(value):
    assert repr(decode(json.loads(json.dumps(encode(value), allow_nan=False)))) == repr(value)


@given(arrays.arrays(arrays.floating_dtypes() | arrays.integer_dtypes(), arrays.array_shapes(min_dims=0, min_side=0)))
def test_arrays_come_back_as_they_were(array):
    assert_array_equal(decode(json.loads(json.dumps(encode(array.T)))), array.T, strict=True)


def test_a_bare_estimator_is_saved_with_its_column_names():
    inputs = pd.DataFrame({"load": np.linspace(0, 1, 20)})
    model = RBFRegressor(n_centres=3, random_state=0).fit(inputs, inputs["load"] ** 2)
    folder = save_model(model, "my models/rbf")
    for source in (folder, "my models/rbf/model.json", folder.absolute().as_uri()):
        assert_array_equal(load_model(source).predict(inputs), model.predict(inputs))
    assert list(load_model(folder).feature_names_in_) == ["load"]


def test_what_could_not_be_loaded_is_not_saved():
    with pytest.raises(InputError, match="Ridge cannot be saved"):
        save_model(Ridge().fit([[0], [1]], [0, 1]), "model")
    with pytest.raises(NotFittedError):
        save_model(RBFRegressor(), "model")
    assert not Path("model").exists()


def test_a_newer_format_is_refused():
    with pytest.raises(InputError, match=r"format version 99.*Upgrade"):
        load_model(edited(lambda document: document.update(format_version=99)))


def test_an_older_format_passes_through_each_migration(monkeypatch):
    def renaming(suffix):
        return lambda tree: {**tree, "state": {**tree["state"], "name": tree["state"]["name"] + suffix}}

    monkeypatch.setattr(store, "FORMAT_VERSION", 3)
    monkeypatch.setattr(store, "MIGRATIONS", {1: renaming(" 2"), 2: renaming(" 3")})
    assert load_model(VERSION_1).name == "owa 2 3"


@pytest.mark.parametrize(
    "damage",
    [
        lambda document: document["model"].update({"class": "pathlib:Path"}),
        lambda document: document["model"]["state"].pop("trend_weights_"),
        lambda document: document["model"]["state"]["trend_weights_"].update(dtype="O"),
        lambda document: document["model"]["state"]["trend_weights_"].update(shape=[2]),
        lambda document: document.update(format_version="1"),
        lambda document: document.update(model=3),
    ],
)
def test_a_damaged_model_is_refused_on_loading(damage):
    with pytest.raises(InputError, match="cannot be loaded"):
        load_model(edited(damage))


class LeavesAMark:
    def __reduce__(self):
        return Path.touch, (Path("mark"),)


def test_a_pickle_is_never_opened_whatever_mlmodel_says():
    folder = Path("model")
    folder.mkdir()
    (folder / "model.pkl").write_bytes(pickle.dumps(LeavesAMark()))
    (folder / "MLmodel").write_text("flavors: {sklearn: {pickled_model: model.pkl, serialization_format: pickle}}")
    for source in (folder, folder / "model.pkl"):
        with pytest.raises(InputError, match="no trafolife model"):
            load_model(source)
    shutil.copy(VERSION_1 / "model.json", folder)
    assert load_model(folder).name == "owa"
    assert not Path("mark").exists()


@pytest.mark.parametrize("source", ["", "clause8", "out/models/anfis", "runs:/0123/anfis", Path("anfis")])
def test_a_missing_model_is_explained_and_makes_no_store(source):
    with pytest.raises(InputError, match=r"Give a model_uri.*clause7"):
        load_model(source)
    assert list(Path().iterdir()) == []


def test_a_folder_of_models_lists_them():
    with pytest.raises(InputError, match=r"Give one of: .*owa"):
        load_model(VERSION_1.parent)
