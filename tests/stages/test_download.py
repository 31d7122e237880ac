"""The rule that downloads a case's data, against a server on the loopback interface."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import gridrisk
from brazil_files import DOWNLOAD, PUBLISHED, SMALL, expect, needs_published, pin
from gridrisk.stages.download import download
from gridrisk.stages.files.workspace import StageError


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        self.send_response(self.server.status)
        self.send_header("Content-Length", str(self.server.length or len(self.server.content)))
        self.end_headers()
        self.wfile.write(self.server.content)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A mirror that serves SMALL, and an empty cache under a relative path."""
    monkeypatch.chdir(tmp_path)
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        vars(server).update(requests=[], status=200, content=SMALL, length=None)
        monkeypatch.setenv("GRIDRISK_CACHE", "my cache")
        monkeypatch.setenv("GRIDRISK_MIRROR", f"http://127.0.0.1:{server.server_port}/data/")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def mirror(server, tmp_path, monkeypatch):
    """The same, with SMALL taken for the published file here and in every job."""
    expect(monkeypatch, SMALL)
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "sitecustomize.py").write_text(
        "from gridrisk.case.sources import brazil\n"
        f"vars(brazil.ORIGINS[brazil.FILE]).update({pin(SMALL)})\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    return server


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        ({"content": SMALL.replace(b"090.00", b"099.00")}, "cut or different"),
        ({"content": SMALL[:200], "length": len(SMALL)}, "cut or different"),
        ({"content": SMALL + b"\n"}, "cut or different"),
        ({"status": 404}, "Not Found"),
    ],
)
def test_a_wrong_download_is_never_kept(mirror, tmp_path, answer, expected):
    vars(mirror).update(answer)
    with pytest.raises(StageError, match=expected):
        download(DOWNLOAD)
    assert not list(tmp_path.glob("my cache/downloads/*"))


def test_a_mirror_that_is_no_address(mirror, monkeypatch):
    monkeypatch.setenv("GRIDRISK_MIRROR", "somewhere")
    with pytest.raises(StageError, match="GRIDRISK_MIRROR"):
        download(DOWNLOAD)


def test_a_failed_download_says_what_to_do(mirror, gridrisk_command, tmp_path):
    mirror.status = 503
    code, _, said = gridrisk_command("run", "brazil")
    assert code == 1
    assert "Cannot download" in said
    assert "source_file" in said
    assert "Traceback" not in said
    assert not (tmp_path / "results").exists()


def test_other_faults_are_reported_before_any_download(mirror, gridrisk_command):
    code, _, said = gridrisk_command("run", "brazil", "--cov", "many")
    assert (code, mirror.requests) == (2, [])
    assert '"many"' in said
    assert gridrisk_command("fetch", "brasil")[0] == 2


def test_fetch_replaces_a_damaged_file_and_then_does_nothing(mirror, gridrisk_command):
    DOWNLOAD.path.parent.mkdir(parents=True)
    DOWNLOAD.path.write_bytes(SMALL[:100])
    for _ in range(2):
        assert gridrisk_command("fetch", "brazil")[0] == 0
        assert mirror.requests == [f"/data/{DOWNLOAD.file}"]
    assert len(gridrisk.load_case("brazil").buses.id) == 3


def test_run_downloads_for_a_case_that_extends(mirror, gridrisk_command, tmp_path):
    (tmp_path / "plan").mkdir()
    (tmp_path / "plan" / "case.yaml").write_text("extends: brazil\nload_scale: 1.1\n")
    code, _, said = gridrisk_command("run", "plan", "--samples", 3, "--cores", 1)
    assert (code, len(mirror.requests)) == (0, 1), said
    assert gridrisk.read_result("results/plan/smcs").counters["samples"] == 3


@pytest.mark.parametrize(
    ("words", "has_states"),
    [
        ("results/brazil/smcs/indices.csv --config samples=3", True),
        ("--config cases=brazil samples=3 state_log=false", False),
    ],
)
def test_snakemake_downloads_and_carries_on(mirror, snakemake, tmp_path, words, has_states):
    run = snakemake(tmp_path, "--cores", 1, *words.split())
    assert (run.returncode, len(mirror.requests)) == (0, 1), run.stderr
    assert gridrisk.read_result("results/brazil/smcs").counters["samples"] == 3
    assert (tmp_path / "results/brazil/smcs/states.parquet").exists() == has_states


@needs_published
def test_the_pin_is_that_of_the_published_file(server):
    server.content = PUBLISHED.read_bytes()
    download(DOWNLOAD)
    assert repr(gridrisk.load_case("brazil")).startswith("<Case brazil: 242 buses, 53 generators")
