import functools
import hashlib
import http.server
import threading

import pytest

import jaxid
from jaxid.datasets import _fetch
from tests.shared import shared_path

CONTENT = b"time (s),roof (g)\n0,1\n"
ENTRY = {
    "description": "A test.",
    "credit": "Made up.",
    "repository": "owner/name",
    "commit": "abc",
    "files": {
        "a/b.csv": {"path": "(x) y.csv", "sha256": hashlib.sha256(CONTENT).hexdigest()}
    },
}


@pytest.fixture
def served(tmp_path, monkeypatch):
    """The one file of a made-up data set, on a loopback server."""
    file = tmp_path / "site/owner/name/abc/(x) y.csv"
    file.parent.mkdir(parents=True)
    file.write_bytes(CONTENT)
    handler = functools.partial(
        http.server.SimpleHTTPRequestHandler, directory=tmp_path / "site"
    )
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        monkeypatch.setattr(_fetch, "_registry", lambda: {"test": ENTRY})
        monkeypatch.setenv(
            "JAXID_DATA_MIRROR", f"http://127.0.0.1:{server.server_port}"
        )
        monkeypatch.setenv("JAXID_DATA_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("JAXID_DATA", raising=False)
        yield file
        server.shutdown()


def test_a_file_is_downloaded_once_and_again_if_damaged(served):
    data = jaxid.datasets.fetch("test")
    assert data["a/b.csv"].read_bytes() == CONTENT
    assert "Made up." in repr(data)
    data["a/b.csv"].write_bytes(b"damaged")
    assert jaxid.datasets.fetch("test")["a/b.csv"].read_bytes() == CONTENT
    served.unlink()
    assert jaxid.datasets.fetch("test") == data


def test_a_wrong_download_is_not_kept(served, tmp_path):
    served.write_bytes(b"other")
    with pytest.raises(jaxid.InputError, match="nothing was kept"):
        jaxid.datasets.fetch("test")
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_an_absent_file_says_where_to_put_it(served):
    with pytest.raises(jaxid.InputError, match="not on this machine"):
        jaxid.datasets.fetch("test", download=False)
    served.unlink()
    with pytest.raises(jaxid.InputError, match=r"404.*JAXID_DATA"):
        jaxid.datasets.fetch("test")
    with pytest.raises(jaxid.InputError, match="Did you mean 'test'"):
        jaxid.datasets.fetch("tests")


def test_the_local_folder_comes_first_and_is_never_changed(served, tmp_path):
    own = tmp_path / "own/test/a/b.csv"
    own.parent.mkdir(parents=True)
    own.write_bytes(CONTENT)
    assert jaxid.datasets.fetch("test", folder=tmp_path / "own")["a/b.csv"] == own
    own.write_bytes(b"edited")
    with pytest.raises(jaxid.InputError, match="SHA-256 differs"):
        jaxid.datasets.fetch("test", folder=tmp_path / "own")
    assert own.read_bytes() == b"edited"


@pytest.mark.parametrize("name", jaxid.datasets.names())
def test_the_registry_matches_the_real_files_and_their_sources(name):
    folder = shared_path(f"data/{name}")
    data = jaxid.datasets.fetch(name, folder=folder.parent, download=False)
    entry, source = _fetch._registry()[name], (folder / "SOURCE.md").read_text("utf-8")
    for file, told in entry["files"].items():
        assert data[file] == folder / file
        place = f"{entry['repository']}, `{told['path']}`, commit {entry['commit']}"
        assert f"`{file}`: github.com/{place}" in source
