import pytest


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep every test, and the jobs that it starts, out of the user's case cache and offline."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GRIDRISK_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("GRIDRISK_MIRROR", tmp_path_factory.mktemp("empty-mirror").as_uri())
        yield
