"""Control codes in users' text are shown as text, and the data keep them."""

import unicodedata

import pytest

import gridrisk
from gridrisk.errors import CaseError
from gridrisk.report.page import build_page
from gridrisk.report.table import aligned
from gridrisk.stages.runtime.in_process import run_stages
from gridrisk.study.spec.study_file import single_run

AREA, SHOWN = "\x1b[31mRed\x07\x9b\u202e", r"\x1b[31mRed\x07\x9b\u202e"


def codes_in(text):
    return {letter for letter in text if unicodedata.category(letter) in ("Cc", "Cf")} - {"\n"}


@pytest.fixture
def folder(write_case, tmp_path):
    return write_case(
        tmp_path / "case",
        case='hours: 240\nsource: "a\\e]0;title\\a"\n',
        buses=f"id,load_mw,area\nA\x08,100,{AREA}\nB,10,South\n",
        generators="id,bus,p_max_mw,mttf_h,mttr_h\nG\x1b[2J,A\x08,120,90,10\n",
        branches="id,from_bus,to_bus,x_pu\nL1,A\x08,B,0.1\n",
    )


def test_in_the_terminal(folder, gridrisk_command):
    code, out, err = gridrisk_command("check", folder)
    assert (code, codes_in(out + err)) == (0, set())
    assert SHOWN in out
    assert gridrisk.load_case(folder).buses.area[0] == AREA


def test_in_an_error(write_case, tmp_path):
    with pytest.raises(CaseError) as caught:
        gridrisk.load_case(write_case(tmp_path, buses=f"id,load_mw\nA,{AREA}\n"))
    assert f'load_mw "{SHOWN}" is not a number' in str(caught.value)


def test_columns_stay_aligned():
    assert aligned([["a\nb", "1"], ["c", "2"]]) == [r"  a\nb  1", "  c     2"]


def test_in_the_report(folder, tmp_path):
    run, out = single_run(folder, "smcs", {"samples": 20}), tmp_path / "out"
    (out / run.folder).parent.mkdir(parents=True)
    run_stages(run, tmp_path / "work", 1).rename(out / run.folder)
    page, files, _ = build_page(out, {}, "")
    assert SHOWN in page
    assert "is left out" not in page
    assert not codes_in(page + "".join(content.decode() for content in files.values()))
