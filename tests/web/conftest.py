import pytest

from tests.web.serving import fill_gallery, serving


@pytest.fixture(scope="session")
def gallery(tmp_path_factory):
    """A server that tests share. They may add studies, but change none of these."""
    storage = tmp_path_factory.mktemp("gallery") / "studies.db"
    fill_gallery(storage)
    with serving("--storage", storage) as server:
        server.storage = storage
        yield server
