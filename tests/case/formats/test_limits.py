"""Input past each stated limit is refused. benchmarks/reading.py shows how fast."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from gridrisk.case.findings import Findings
from gridrisk.case.formats import limits
from gridrisk.case.formats.table_file import read_sheet
from gridrisk.case.formats.yaml_file import read_mapping
from gridrisk.errors import InputError
from table_files import PAST_LIMITS, write_files


@pytest.mark.parametrize("limit", PAST_LIMITS)
def test_past_a_limit(tmp_path, fault, limit):
    name, content, expected = PAST_LIMITS[limit]
    message = fault(write_files(tmp_path, {name: content()}))
    assert message.startswith(name)
    assert expected in message


def test_the_manual_states_every_limit():
    manual = (Path(__file__).parents[3] / "docs" / "reference" / "table-files.md").read_text(
        encoding="utf-8"
    )
    for name, limit in vars(limits).items():
        if name.startswith("MAX_"):
            assert (f"{limit // limits.MB:,} MB" if "BYTES" in name else f"{limit:,}") in manual


@pytest.mark.parametrize("max_rows", [2, 3])
def test_the_limit_itself_is_allowed_and_empty_rows_do_not_count(tmp_path, max_rows):
    path = tmp_path / "buses.csv"
    path.write_text("Plan\nid,load_mw\nA,5\nB,5\nC,5\n" + ",\n" * 10)
    sheet = read_sheet(path, path.name, ["id"], str, Findings(), max_rows=max_rows)
    assert (sheet and sheet.row_numbers) == {2: None, 3: [1, 2, 3]}[max_rows]


def test_a_wholly_wrong_profile_does_not_get_a_fault_for_each_row(tmp_path, faults):
    files = {"profiles.csv": "load\n" + "x\n1\n" * 5000, "case.yaml": "load_profile: load"}
    (found,) = faults(write_files(tmp_path, files | {"buses.csv": "id,load_mw\nA,1\n"}))
    assert found.endswith("4,999 more of its cells hold no number.")


def test_yaml_up_to_the_limits(tmp_path):
    path = tmp_path / "study.yaml"
    path.write_text("a: &a {seed: 1}\nb: {<<: *a, cov: 2}\nc: &c " + "[" * 29 + "]" * 29 + "\n")
    assert read_mapping(path)["b"] == {"seed": "1", "cov": "2"}
    with path.open("a") as file:
        file.write("d: [*c]\n")
    with pytest.raises(InputError, match="line 4: is nested more than 30 levels"):
        read_mapping(path)
    path.write_text("a: &a [*a]\n")
    with pytest.raises(InputError, match="an alias stands inside its own anchor"):
        read_mapping(path)


def test_yaml_is_never_executed(tmp_path, fault):
    mark = tmp_path / "made"
    text = f"source: !!python/object/apply:os.mkdir ['{mark}']\n"
    assert "not valid YAML" in fault(write_files(tmp_path, {"case.yaml": text}))
    assert not mark.exists()


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_not_waited_for(tmp_path, fault):
    os.mkfifo(write_files(tmp_path, {}) / "profiles.csv")
    assert "is not a plain file" in fault(tmp_path)


def test_csv_needs_neither_library():
    code = (
        "import sys, gridrisk.case as c; c.load_case('rbts');"
        "print({'openpyxl', 'pyarrow'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
