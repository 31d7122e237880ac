"""Results that were damaged or edited, and those of another case of the same name."""

import json
import os
import shutil
from pathlib import Path

import pytest

import gridrisk
from gridrisk import cli
from gridrisk.errors import InputError
from gridrisk.report import page
from gridrisk.stages import report
from gridrisk.stages.runtime.earlier import check_owner, make_way
from gridrisk.study.results import checksums
from gridrisk.study.results.damage import damage, is_current
from gridrisk.study.spec.study_file import single_run

STORED = Path(__file__).parents[2] / "stored" / "format-2"
RESULT = Path("results/case/smcs")
NAMES = sorted(path.name for path in (STORED / "result").iterdir())
WORDS = ("run", "2030/case", "--samples", "20")


def edit_in_place(path):
    """One digit, or one bit, with the size and the date as they were."""
    content, before = bytearray(path.read_bytes()), path.stat()
    content[next(i for i in range(len(content) // 2, len(content)) if 48 <= content[i] <= 57)] ^= 1
    path.write_bytes(content)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


HARMS = {
    "edited": edit_in_place,
    "cut": lambda path: os.truncate(path, path.stat().st_size - 1),
    "emptied": lambda path: os.truncate(path, 0),
    "deleted": Path.unlink,
}


@pytest.fixture(scope="module")
def first(write_case, tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    write_case(folder / "2030/case")
    write_case(folder / "2035/case", case="hours: 240\nload_scale: 1.2\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert cli.main(WORDS) == 0
    return folder


@pytest.fixture
def project(first, tmp_path, monkeypatch):
    """A copy of the whole project, with new dates, as the working folder."""
    monkeypatch.chdir(shutil.copytree(first, tmp_path / "copy", copy_function=shutil.copy))
    return Path.cwd()


def run_of(case="2030/case"):
    return single_run(case, "smcs", {"samples": 20})


def start(case, out=Path("results")):
    """What a run does first. Returns what it says."""
    check_owner(out, {run_of(case): Path(case)})
    return " ".join(make_way(out, run_of(case), Path(case)))


def edit_case(folder):
    Path(folder, "case.yaml").write_text("hours: 240\nload_scale: 1.1\n")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("name", NAMES)
def test_any_harm_to_any_file_is_told_and_no_edit_is_lost(project, name, harm):
    HARMS[harm](RESULT / name)
    left = contents(RESULT).get(name)
    assert not is_current(RESULT, run_of().key)
    with pytest.raises(InputError, match=name):
        result = gridrisk.read_result(RESULT)
        assert harm == "deleted" and name in result.warnings[-1]
        _ = result.samples, result.states
    assert name in start("2030/case")
    if left:
        assert Path("results/set-aside/1/case/smcs", name).read_bytes() == left


def test_every_byte_of_the_record_counts(project):
    record = RESULT / "run.json"
    whole = record.read_bytes()
    for at in range(len(whole)):
        with record.open("r+b") as file:
            file.write(whole[:at] + bytes([whole[at] ^ 1]))
        assert list(damage(RESULT)) == ["run.json"], at


def test_a_copy_with_other_dates_and_line_ends_is_whole(project, gridrisk_command, snapshot):
    for path in Path("results").rglob("*"):
        if path.suffix in (".csv", ".json", ".html", ".svg"):
            path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    before = snapshot(Path("results"))
    code, _, said = gridrisk_command(*WORDS)
    assert (code, said) == (0, "")
    assert snapshot(Path("results")) == before


@pytest.mark.parametrize("door", ["gridrisk", "snakemake"])
def test_a_run_writes_damaged_files_again(project, first, gridrisk_command, snakemake, door):
    harmed = [RESULT / "importance.csv", RESULT / "states.parquet", Path("results/report.html")]
    for path in harmed:
        edit_in_place(path)
    edited = [path.read_bytes() for path in harmed]
    if door == "gridrisk":
        code, _, said = gridrisk_command(*WORDS)
    else:
        process = snakemake(project, "--config", "cases=2030/case", "samples=20")
        code, said = process.returncode, process.stderr
    assert code == 0
    for path, content in zip(harmed, edited, strict=True):
        (kept,) = Path("results/set-aside").rglob(path.name)
        assert f"{path} was cut, edited" in said and str(kept) in said
        assert kept.read_bytes() == content
    assert contents(RESULT) | {"run.json": 0} == contents(first / RESULT) | {"run.json": 0}
    assert is_current(RESULT, run_of().key) and report.is_current(Path("results"))


def test_snakemake_restores_the_page_with_nothing_else_to_do(project, snakemake):
    for path in Path("results").rglob("*"):
        os.utime(path, (1e9, 1e9))
    os.truncate("results/report.html", 100)
    process = snakemake(
        project, RESULT / "indices.csv", "--config", "cases=2030/case", "samples=20"
    )
    assert "Nothing to be done" in process.stderr and "report.html was cut" in process.stderr
    assert report.is_current(Path("results"))


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize(
    "name", ["report.html", "report-files/estimates.csv", "report-files/.contents.json"]
)
def test_the_report_is_checked_too(project, first, gridrisk_command, monkeypatch, name, harm):
    monkeypatch.setattr(page, "_PLOTS", {})  # they are slow
    path = Path("results", name)
    HARMS[harm](path)
    code, _, said = gridrisk_command(*WORDS)
    assert code == 0 and f"Warning: {path} " in said
    assert report.is_current(Path("results"))
    estimates = "results/report-files/estimates.csv"
    assert Path(estimates).read_bytes() == (first / estimates).read_bytes()
    assert Path("results/set-aside").exists() == (harm in ("edited", "cut") or "/." in name)


def test_damage_outside_the_run_is_told_and_not_shown(project, gridrisk_command):
    a, b, c = (shutil.copytree(RESULT, RESULT.with_name(method)) for method in "abc")
    (c / "run.json").unlink()
    report.write_report(Path("results"))
    edit_in_place(a / "indices.csv")
    edit_in_place(b / "samples.parquet")
    code, _, said = gridrisk_command(*WORDS)
    shown = Path("results/report.html").read_text()
    assert code == 0 and str(project) not in shown
    for name in ("case/a/indices.csv", "case/b/samples.parquet", "case/c/run.json"):
        assert name in said and name in shown
    assert ">a<" not in shown and ">c<" not in shown and ">b<" in shown
    assert "convergence is left out for case/b" in shown
    assert Path("results/report-files/case-convergence.svg").exists()


def test_a_large_table_is_read_again_only_once_it_was_touched(project, monkeypatch):
    read, checksum = [], checksums.checksum
    monkeypatch.setattr(
        checksums, "checksum", lambda path: read.append(path.name) or checksum(path)
    )
    monkeypatch.setattr(checksums, "LARGE_BYTES", 100)
    result = gridrisk.read_result(RESULT)
    assert not read
    monkeypatch.setattr(checksums, "_COARSEST_CLOCK_NS", 10**18)  # too fresh to be remembered
    assert damage(RESULT) == damage(RESULT) == {} and len(read) == 6
    monkeypatch.setattr(checksums, "_COARSEST_CLOCK_NS", -(10**18))
    assert damage(RESULT) == damage(RESULT) == {} and len(read) == 9

    edit_in_place(RESULT / "states.parquet")
    assert list(damage(RESULT)) == ["states.parquet"] and read[9:] == ["states.parquet"]
    with pytest.raises(InputError, match=r"states\.parquet: was cut, edited"):
        _ = result.states


def test_the_stored_checksums_are_still_checked(tmp_path):
    folder = shutil.copytree(STORED / "result-with-checksums", tmp_path / "result")
    assert damage(folder) == {}
    edit_in_place(folder / "indices.csv")
    assert list(damage(folder)) == ["indices.csv"]


def test_another_case_of_the_name_is_refused(project, gridrisk_command, snakemake, snapshot):
    before = snapshot(Path("results"))
    code, _, said = gridrisk_command("run", "2035/case", "--samples", 20)
    process = snakemake(project, "--config", "cases=2035/case", "samples=20")
    assert code == process.returncode == 2
    for text in (said, process.stderr):
        assert str(project / "2030/case") in text and str(project / "2035/case") in text
    assert snapshot(Path("results")) == before

    shutil.rmtree("results/.work")
    with pytest.raises(InputError, match="a case in another folder"):
        start("2035/case")
    shutil.rmtree(RESULT)  # as the message advises
    assert start("2035/case") == ""


def test_an_edited_case_replaces_its_result_in_a_copied_project(project, gridrisk_command):
    edit_case("2030/case")
    code, _, said = gridrisk_command(*WORDS)
    assert (code, said) == (0, "")
    assert is_current(RESULT, run_of().key) and not Path("results/set-aside").exists()
    for path in Path("results").rglob("*"):
        if path.is_file() and not path.parts[1].startswith("."):
            assert project.parent.name.encode() not in path.read_bytes(), path
            assert b"2030/case" not in path.read_bytes(), path


def test_the_output_folder_may_move_alone(first, tmp_path):
    out = shutil.copytree(first / "results", tmp_path / "far" / "away")
    edited = run_of(first / "2035/case")  # as if these were now the data in 2030/case
    check_owner(out, {edited: first / "2030/case"})
    assert make_way(out, edited, first / "2030/case") == []
    with pytest.raises(InputError, match="same name but other data"):
        check_owner(out, {edited: first / "2035/case"})


def test_the_same_data_are_the_same_case_anywhere(project):
    assert start(shutil.copytree("2030/case", "twin/case")) == ""


def test_the_result_of_a_folder_that_is_gone_is_kept(project):
    for path in Path("results/.work/origins").iterdir():  # the original of this copy still exists
        path.write_text(path.read_text().replace("2030", "2029"))
    edit_case(Path("2030").rename("moved") / "case")
    before = contents(RESULT)
    assert "results/set-aside/1/case/smcs" in start("moved/case")
    assert contents(Path("results/set-aside/1/case/smcs")) == before


def test_an_earlier_release_s_result_of_other_data_is_kept(project):
    shutil.rmtree(RESULT)
    shutil.copytree(STORED / "result", RESULT)
    assert "may be another case" in start("2035/case")
    kept = gridrisk.read_result("results/set-aside/1/case/smcs")
    assert kept.run == json.loads((STORED / "result/run.json").read_text())
