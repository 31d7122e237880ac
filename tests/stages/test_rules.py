"""Real Snakemake runs. Each takes seconds, so most start from a copy of one finished run."""

import json
import shutil
import zipfile

import pytest

import gridrisk
from gridrisk.resources import ROOT

TARGET = "results/tiny/smcs/indices.csv"


def record(folder):
    return json.loads((folder / "results/tiny/smcs/run.json").read_text())


def chunks(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("results/.work/*/chunks/*")}


def succeed(process):
    assert process.returncode == 0, process.stderr
    return process


@pytest.fixture(scope="module")
def first_run(tiny, snakemake, tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    (folder / "study.yaml").write_text(f"cases: ['{tiny}']\ncov: 0.2\n")
    return folder, succeed(snakemake(folder, "--configfile", "study.yaml"))


@pytest.fixture
def folder(first_run, tmp_path):
    return shutil.copytree(first_run[0], tmp_path / "copy")


@pytest.fixture
def again(folder, snakemake):
    def run(*words, **options):
        return snakemake(folder, TARGET, "--configfile", "study.yaml", *words, **options)

    return run


def test_a_run_ends_with_its_table(first_run):
    folder, process = first_run
    assert "tiny by smcs: 100 years of 240 h" in process.stdout
    assert "EENS" in process.stdout
    assert record(folder)["converged"]


def test_snakemakes_own_report_holds_the_page(folder, snakemake):
    succeed(snakemake(folder, "--configfile", "study.yaml", "--report", "all.zip"))
    with zipfile.ZipFile(folder / "all.zip") as archive:
        pages = [archive.read(name) for name in archive.namelist() if "/raw/" in name]
    assert (folder / "results/report.html").read_bytes() in pages


def test_the_page_is_made_again_for_a_result_outside_the_study(folder, snakemake):
    shutil.copytree(folder / "results/tiny/smcs", folder / "results/tiny/older")
    succeed(snakemake(folder, "--configfile", "study.yaml"))
    assert ">older<" in (folder / "results/report.html").read_text()


def test_a_second_run_only_prints_the_table(folder, again, snapshot):
    before = snapshot(folder / "results")
    shutil.rmtree(folder / ".snakemake")
    process = succeed(again())
    assert "Nothing to be done" in process.stderr
    assert "tiny by smcs: 100 years of 240 h" in process.stdout
    assert snapshot(folder / "results") == before


def test_a_tighter_target_goes_on_from_the_finished_chunks(
    folder, again, tiny, assert_same_as_assess
):
    before = chunks(folder)
    succeed(again("--config", "cov=0.04"))
    assert record(folder)["achieved_cov"] <= 0.04
    assert before.items() < chunks(folder).items()
    assert_same_as_assess(folder / "results/tiny/smcs", tiny, cov=0.04)


def test_seeds_1_2_1_without_snakemakes_metadata(folder, again):
    first = (folder / TARGET).read_text()
    shutil.rmtree(folder / ".snakemake")
    succeed(again("--config", "seed=2"))
    assert record(folder)["settings"]["seed"] == 2
    assert (folder / TARGET).read_text() != first
    assert "--seed 2" in (folder / "results/report.html").read_text()

    both = chunks(folder)
    shutil.rmtree(folder / ".snakemake")
    succeed(again())
    assert record(folder)["settings"]["seed"] == 1
    assert (folder / TARGET).read_text() == first
    assert chunks(folder) == both


def test_an_edit_to_the_library_gives_a_fresh_result(folder, again, tmp_path):
    copy = tmp_path / "checkout"
    for name in ("workflow", "rules", "config"):
        shutil.copytree(ROOT / name, copy / name)
    shutil.copy(ROOT / "Snakefile", copy)
    # numba files its cache by path, so the copy would spend a minute compiling.
    options = {"root": copy, "PYTHONPATH": copy / "workflow", "NUMBA_DISABLE_JIT": 1}
    assert "Nothing to be done" in succeed(again(**options)).stderr

    before, marker = record(folder), tmp_path / "the edit ran"
    with (copy / "workflow/gridrisk/study/engine/simulation.py").open("a") as source:
        source.write(f"open({str(marker)!r}, 'w').close()\n")
    succeed(again(**options))
    assert marker.exists()
    assert record(folder)["versions"]["code"] != before["versions"]["code"]


def test_a_cache_serves_another_folder_and_tells_chunks_apart(
    tmp_path, tiny, snakemake, gridrisk_command, assert_same_as_assess
):
    cache = tmp_path / "cache"
    cache.mkdir()
    # On one core the second chunk starts when the first is already in the cache.
    words = ("-c1", "--cache", "--config", f"cases={tiny}", "samples=20", "chunk_size=10")
    succeed(snakemake(tmp_path, TARGET, *words, SNAKEMAKE_OUTPUT_CACHE=cache))
    stored = set(cache.glob("*.json"))
    assert len(stored) == 2

    moved, out = shutil.copytree(tiny, tmp_path / "elsewhere/tiny"), tmp_path / "other"
    words = ("--samples", 20, "--set", "chunk_size=10", "--cache", cache, "--out", out)
    assert gridrisk_command("run", moved, *words)[0] == 0
    assert {path.resolve() for path in out.glob(".work/*/chunks/*.json")} == stored
    assert_same_as_assess(out / "tiny/smcs", tiny, samples=20)


def test_a_failed_run_leaves_the_earlier_results(folder, tiny, gridrisk_command):
    public = folder / "results/tiny/smcs"
    before = {path: path.read_bytes() for path in public.iterdir()}
    (chunk,) = folder.glob("results/.work/*/chunks/*.states.parquet")
    content = bytearray(chunk.read_bytes())
    content[100] ^= 1  # within the first page
    chunk.write_bytes(content)
    code, _, said = gridrisk_command("run", tiny, "--samples", 100, "--out", folder / "results")
    assert code == 1
    assert f"{chunk.name} is damaged" in said
    assert "Traceback" not in said
    assert {path: path.read_bytes() for path in public.iterdir()} == before


@pytest.mark.parametrize(
    ("words", "fault"),
    [
        (["--config", "sede=2"], '"sede" is unknown. Did you mean "seed"?'),
        (["results/rts79/smsc/indices.csv"], '"smsc" is unknown. Did you mean "smcs"?'),
    ],
)
def test_bad_input_to_snakemake_gets_the_plain_message(tmp_path, snakemake, words, fault):
    process = snakemake(tmp_path, *words)
    assert process.returncode == 2
    assert fault in process.stderr
    assert "Traceback" not in process.stderr


def test_gridrisk_run_with_awkward_names(
    tmp_path, write_case, gridrisk_command, snapshot, assert_same_as_assess
):
    case = write_case(tmp_path / "réseau {x} [1] $HOME 'a' `b`; c")
    out = tmp_path / 'my "résults" {y} $(z) *'
    words = ("run", case, "--samples", 7, "--cores", 2, "--set", "chunk_size=4", "--out", out)
    code, table, said = gridrisk_command(*words)
    assert (code, said) == (0, "")
    assert table.startswith(f"{case.name} by smcs: 7 years of 240 h")
    assert_same_as_assess(out / "réseau (x) [1] $HOME 'a' `b`; c" / "smcs", case, samples=7)

    before = snapshot(out)
    assert gridrisk_command(*words) == (0, table, "")
    assert snapshot(out) == before


def test_presampling_runs_once_for_all_chunks_and_targets(
    tmp_path, tiny, gridrisk_command, assert_same_as_assess
):
    words = "run", tiny, "--method", "ce-smcs", "--out", tmp_path, "--set", "presamples=1000"
    assert gridrisk_command(*words, "--samples", 40, "--set", "chunk_size=20")[0] == 0
    (density,) = tmp_path.glob(".work/*/presampling.json")
    written = density.stat().st_mtime_ns
    code, printed, _ = gridrisk_command(*words, "--samples", 60)
    assert code == 0 and "effective sample size" in printed
    assert density.stat().st_mtime_ns == written
    folder = tmp_path / "tiny" / "ce-smcs"
    assert gridrisk.read_result(folder).presampling == json.loads(density.read_text())
    assert_same_as_assess(folder, tiny, method="ce-smcs", samples=60, presamples=1000)
