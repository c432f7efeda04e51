from pathlib import Path

import pytest

from synth import Transformer
from synth.errors import InputError, Notes
from tests.trafolife.reading.support import saved
from trafolife.reading.keys import beside
from trafolife.reading.toml import read_toml, read_transformer

TEXT = 'name = "Süd"\nrated_kva = 630\ncooling = "ONAN"\nloss_ratio = 7.5\noxygen = true\n'
UNIT = Transformer(name="Süd", rated_kva=630, cooling="ONAN", loss_ratio=7.5, oxygen=True)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_line_ends(encoding, line_end):
    Path("unit.toml").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_transformer("unit.toml", Notes()) == UNIT


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ('"ONAN"', '"onan "'),
        ('"ONAN"', "ONAN  # as on the plate"),
        ('"ONAN"', "“ONAN”"),
        ("true", "True"),
        ("7.5", "7,5"),
        ("630", '"630"'),
        ("rated_kva = ", "Rated-kVA\u00a0= "),
        ("name", "[transformer]\nname"),
    ],
)
def test_unambiguous_typing_errors_are_mended(clean, typed):
    assert read_transformer(saved(TEXT.replace(clean, typed), "unit.toml"), Notes()) == UNIT


@pytest.mark.parametrize(
    ("text", "faults"),
    [
        ('rated_kva = 1,500\ncooling = "ONAN"\ntop_oil_rise_k = 55 K', ["2 faults", "line 1", "thousands", "line 3"]),
        ('rated_kva = -1\ncoolng = "ONAN"', ["3 faults", "rated_kva is -1", "'cooling' is missing", "mean 'cooling'"]),
        (TEXT + "rated_kva = 400", ["line 6", "twice"]),
        (TEXT + "Rated_kVA = 400", ["unknown key 'Rated_kVA'"]),
        (TEXT + 'variant = "rise"\n[options]\npaper = "kraft"', ["belongs under [options]", "Move it to the top"]),
        ('rated_mva = 10\nrated_kv = "11 kV"', ["by 1000, and call it 'rated_kva'", "Write a plain number"]),
        (TEXT + "limits = [1,\n2", ["Close the"]),
        ("time,load_kw\n2024-01-01 00:00,5", ["line 1", "key = value"]),
    ],
)
def test_faults_are_reported_together(text, faults):
    with pytest.raises(InputError) as error:
        read_transformer(saved(text, "unit.toml"), Notes())
    assert [fault for fault in faults if fault not in str(error.value)] == []


def test_one_table_stands_for_a_list_of_them():
    unit = read_transformer(saved(TEXT + "[fan_stage]\nrated_kva = 400", "unit.toml"), Notes())
    assert [stage.rated_kva for stage in unit.fan_stage] == [400]


@pytest.mark.parametrize("name", [r"data\new.csv", r"data\\new.csv", "data/NEW.CSV"])
def test_a_path_written_on_windows_is_found(name):
    Path("data").mkdir()
    saved("", "data/new.csv")
    keys = read_toml(saved(f'series = "{name}"', "case.toml"), Notes())
    assert beside(Path("case.toml"), keys["series"]).samefile("data/new.csv")


def test_the_known_keys_are_listed_once_however_many_are_unknown():
    with pytest.raises(InputError, match="2 faults") as refusal:
        Transformer.from_mapping({"rated_kva": 630, "cooling": "ONAN", "xx": 1, "zz": 2})
    assert str(refusal.value).count("Choose from") == 1
    assert "'zz'" in str(refusal.value)
