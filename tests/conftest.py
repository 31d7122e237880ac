import os
import subprocess
import sys

import pytest
from polars.testing import assert_frame_equal

import gridrisk
from gridrisk import cli
from gridrisk.resources import ROOT

TINY = {
    "case.yaml": "hours: 240\n",
    "buses.csv": 'id,load_mw,area\n04290,0,007\n=1+1,60,007\n"a;b c",50,south\n',
    "generators.csv": (
        "id,bus,p_max_mw,mttf_h,mttr_h\nG1,04290,80,200,20\nG2,04290,40,150,10\nG3,=1+1,40,100,20\n"
    ),
    "branches.csv": (
        "id,from_bus,to_bus,x_pu,rating_mva,mttf_h,mttr_h\n"
        "L1,04290,=1+1,0.1,60,500,10\nL2,04290,a;b c,0.1,60,500,10\nL3,=1+1,a;b c,0.1,30,500,10\n"
    ),
}


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep every test, and the jobs that it starts, out of the user's case cache and offline."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GRIDRISK_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("GRIDRISK_MIRROR", tmp_path_factory.mktemp("empty-mirror").as_uri())
        yield


@pytest.fixture(scope="session")
def write_case():
    """Write a three-bus case that is often short, with some files replaced."""

    def write(folder, **replaced):
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in TINY.items():
            (folder / name).write_text(replaced.get(name.split(".")[0], text), encoding="utf-8")
        return folder

    return write


@pytest.fixture(scope="session")
def tiny(write_case, tmp_path_factory):
    return write_case(tmp_path_factory.mktemp("cases") / "tiny")


@pytest.fixture
def gridrisk_command(capsys):
    """Run the command line in this process: (exit code, stdout, stderr)."""

    def run(*words):
        code = cli.main([str(word) for word in words])
        return code, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def snakemake():
    """Run Snakemake in a folder, as `./run snakemake` does."""

    def run(folder, *words, root=ROOT, **variables):
        environment = {**os.environ, "SNAKEMAKE_PROFILE": str(root / "config/profiles/local")}
        return subprocess.run(
            [sys.executable, "-m", "snakemake", *map(str, words)],
            cwd=folder,
            env=environment | {name: str(value) for name, value in variables.items()},
            capture_output=True,
            text=True,
        )

    return run


@pytest.fixture(scope="session")
def assert_same_as_assess():
    def check(folder, case, **settings):
        expected = gridrisk.assess(case, **settings)
        found = gridrisk.read_result(folder)
        assert_frame_equal(found.indices, expected.indices, rel_tol=1e-9, abs_tol=1e-12)
        assert_frame_equal(found.samples, expected.samples, rel_tol=1e-9, abs_tol=1e-12)
        assert_frame_equal(found.distributions, expected.distributions, rel_tol=1e-9)
        assert found.converged == expected.converged

    return check


@pytest.fixture(scope="session")
def snapshot():
    """The content and date of every visible file below a folder."""

    def take(folder):
        files = (path for path in folder.rglob("[!.]*") if path.is_file())
        return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}

    return take
