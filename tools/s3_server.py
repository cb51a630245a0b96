"""A real S3 server for tests and trials: SeaweedFS, on the loopback address, with made-up keys."""

import json
import os
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from pyarrow import fs

KEY, SECRET, BUCKET = "made-up-key", "made-up-secret", "books"


def find() -> str | None:
    return shutil.which("weed")


def free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


def client_environment(port: int) -> dict[str, str]:
    """With these, a client asks no other host for its keys, its region or anything else."""
    return {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ENDPOINT_URL_S3": f"http://127.0.0.1:{port}",
        "AWS_REGION": "us-east-1",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_EC2_METADATA_DISABLED": "true",
        "no_proxy": "127.0.0.1",
    }


class Server:
    """Its data lies in `folder`, and is still there after `stop` and `start`."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._ports = folder, free_ports(8)
        self.environment = client_environment(self._ports[0])
        identity = {"name": "tests", "credentials": [{"accessKey": KEY, "secretKey": SECRET}], "actions": ["Admin"]}
        (folder / "s3.json").write_text(json.dumps({"identities": [identity]}))

    def start(self) -> None:
        """The caller must have put `environment` into its own."""
        names = [f"-{part}.port{kind}" for kind in ("", ".grpc") for part in ("s3", "master", "volume", "filer")]
        flags = [f"{name}={port}" for name, port in zip(names, self._ports, strict=True)]
        flags += [
            "-ip=127.0.0.1",
            "-ip.bind=127.0.0.1",
            "-s3.ip.bind=127.0.0.1",
            "-master.telemetry=false",
            "-s3.port.iceberg=0",
        ]
        flags += [f"-dir={self._folder}", f"-s3.config={self._folder / 's3.json'}", "-master.raftHashicorp"]
        flags += [
            "-volume.max=100",
            "-master.volumeSizeLimitMB=512",
            "-volume.minFreeSpace=0",
            "-volume.preStopSeconds=0",
        ]
        with (self._folder / "log").open("a") as log:
            self.process = subprocess.Popen(
                [find(), "server", "-s3", *flags],
                stdout=log,
                stderr=log,
                cwd=self._folder,
                env=os.environ | {"HOME": str(self._folder)},
            )
        self.client = fs.S3FileSystem(
            access_key=KEY,
            secret_key=SECRET,
            region="us-east-1",
            endpoint_override=self.environment["AWS_ENDPOINT_URL"],
            allow_bucket_creation=True,
        )
        deadline = time.monotonic() + 90
        while self.process.poll() is None and time.monotonic() < deadline:
            with suppress(OSError):
                self.client.create_dir(BUCKET)
                with self.client.open_output_stream(f"{BUCKET}/ready") as file:
                    file.write(bytes(1 << 16))
                return
            time.sleep(0.2)
        self.stop()
        raise RuntimeError(f"SeaweedFS did not start: {(self._folder / 'log').read_text()[-2000:]}")

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()
