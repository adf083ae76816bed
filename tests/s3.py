"""A real S3-compatible server on loopback: SeaweedFS, which `.ci/run` installs."""

import contextlib
import json
import os
import shutil
from pathlib import Path

import pytest
from pyarrow import fs

from tests.harness import Process, free_port, until

_KEY, _SECRET, _BUCKET, _REGION = "lsq", "only-for-tests", "lsq-test", "us-east-1"
_PORTS = ("master.port", "volume.port", "filer.port", "s3.port")


class S3Server:
    """Its `url` names the endpoint, region and key, so nothing is looked up."""

    def __init__(self, folder):
        self.folder, self.process = Path(folder), None
        self.ports = {name + kind: free_port() for name in _PORTS for kind in ("", ".grpc")}
        self.url = (
            f"s3://{_KEY}:{_SECRET}@{_BUCKET}/sets?scheme=http&region={_REGION}"
            f"&endpoint_override=127.0.0.1:{self.ports['s3.port']}"
        )

    def __enter__(self):
        if not (program := shutil.which("weed")):
            assert not os.environ.get("CI"), "SeaweedFS is missing"
            pytest.skip("needs SeaweedFS's `weed` on PATH")
        # For this process and for the workers that it starts.
        os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
        keys = [{"accessKey": _KEY, "secretKey": _SECRET}]
        user = {"name": "lsq", "credentials": keys, "actions": ["Admin", "Read", "Write", "List"]}
        (self.folder / "s3.json").write_text(json.dumps({"identities": [user]}))
        options = self.ports | {
            "dir": self.folder, "ip": "127.0.0.1", "ip.bind": "127.0.0.1", "s3": "true",
            "s3.ip.bind": "127.0.0.1", "s3.config": self.folder / "s3.json", "s3.port.iceberg": 0,
            "master.telemetry": "false", "master.peers": "none", "master.volumeSizeLimitMB": 1024,
            "volume.max": 30, "filer.localSocket": self.folder / "f",
            "s3.localSocket": self.folder / "s",
        }  # fmt: skip
        command = [program, "server", *(f"-{name}={value}" for name, value in options.items())]
        self.process = Process(command, self.folder / "weed.log")
        try:
            until(self._takes_writes, pause=0.2)
        except BaseException:
            self.process.kill()
            raise
        return self

    def __exit__(self, *_):
        self.process.kill()

    def _takes_writes(self):
        assert self.process.is_running(), self.process.log()
        self.files = fs.S3FileSystem(
            access_key=_KEY, secret_key=_SECRET, region=_REGION, scheme="http",
            endpoint_override=f"127.0.0.1:{self.ports['s3.port']}", allow_bucket_creation=True,
        )  # fmt: skip
        with contextlib.suppress(OSError):
            self.files.create_dir(_BUCKET)
            with self.files.open_output_stream(f"{_BUCKET}/probe") as file:
                file.write(b"1")
            return True
        return False

    def objects(self):
        selector = fs.FileSelector(f"{_BUCKET}/sets", allow_not_found=True, recursive=True)
        return [each.path for each in self.files.get_file_info(selector) if each.is_file]
