import os
import secrets

import pytest

from tools import s3_server


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    if not s3_server.find() and os.environ.get("CI") != "true":
        pytest.skip("SeaweedFS's `weed` is not on the PATH, so the tests of buckets are not run")
    server = s3_server.Server(tmp_path_factory.mktemp("s3"))
    with pytest.MonkeyPatch.context() as patch:
        for name, value in server.environment.items():
            patch.setenv(name, value)
        for name in ("AWS_SESSION_TOKEN", "AWS_PROFILE"):
            patch.delenv(name, raising=False)
        server.start()
        yield server
        server.stop()


@pytest.fixture
def bucket(server):
    """A new folder's key."""
    return f"{s3_server.BUCKET}/{secrets.token_hex(4)}"
