import pickle

import pytest

from gridrisk.case.formats.yaml_file import read_mapping
from gridrisk.errors import CaseError, InputError, did_you_mean


def test_an_error_survives_a_trip_between_processes():
    error = pickle.loads(pickle.dumps(CaseError(["first", "second"])))
    assert type(error) is CaseError
    assert error.faults == ["first", "second"]
    assert str(error) == "2 problems:\n  - first\n  - second"


def test_a_flood_of_like_faults_hides_no_other():
    flood = [f'buses.csv, row {n} (B{n}): load_mw "x{n}" is not a number.' for n in range(100)]
    error = InputError([*flood, "branches.csv is missing."])
    assert len(error.faults) == 101
    assert str(error).splitlines()[-2:] == [
        "  - ... and 92 more like it.",
        "  - branches.csv is missing.",
    ]


def test_did_you_mean():
    assert did_you_mean("41", map(str, range(1, 25))) == ' Did you mean "14"?'
    assert did_you_mean("NORD", ["Nord", "Dorn"]) == ' Did you mean "Nord"?'
    assert did_you_mean("seeed", ["cov", "seed"]) == ' Did you mean "seed"?'
    assert did_you_mean("colour", ["seed"]) == ""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_yaml_values_keep_their_typed_text(tmp_path, encoding):
    path = tmp_path / "study.yaml"
    path.write_bytes("a: 1e-3\r\nb:\xa0010\r\nc: [1:30, é, 2030-01-01, true]\r\n".encode(encoding))
    assert read_mapping(path) == {"a": "1e-3", "b": "010", "c": ["1:30", "é", "2030-01-01", "true"]}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a: 1\nb: 2\na: 3\n", 'line 3: "a" is already set on line 1'),
        ("a:\n  b: 1\n  b: 2\n", 'line 3: "b" is already set on line 2'),
        ("a: 1\nb: c: d\n", "line 2: not valid YAML"),
        ("a: !!python/name:math.pi\n", "line 1: not valid YAML"),
        ("a: !!int x\n", "does not fit its !! tag"),
        ("a:1\n", "a space after the colon"),
        ("a: 1\nb: \x07\n", "line 2: has a control character"),
    ],
)
def test_yaml_faults_name_file_and_line(tmp_path, text, expected):
    path = tmp_path / "study.yaml"
    path.write_text(text)
    with pytest.raises(InputError, match=rf"study\.yaml.*{expected}"):
        read_mapping(path)
