"""The .engine file: a TensorRT plan behind a header that carries the spec (docs/format.md)."""

import hashlib
import json
from dataclasses import dataclass

from cgcnn.runtime.errors import ModelError
from cgcnn.runtime.format.parsing import parse_spec
from cgcnn.runtime.format.spec import Spec

MAGIC = b"cgcnn engine\n"


@dataclass(frozen=True)
class EngineFile:
    spec: Spec
    package: str
    """tensorrt or tensorrt_rtx. A plan runs only on the package and the version that built it."""
    version: str
    plan: bytes

    def to_bytes(self) -> bytes:
        built = {
            "package": self.package,
            "version": self.version,
            "sha256": hashlib.sha256(self.plan).hexdigest(),
        }
        return MAGIC + f"{self.spec.to_json()}\n{json.dumps(built)}\n".encode() + self.plan


def parse_engine_file(data: bytes, name: str) -> EngineFile:
    try:
        spec_line, built_line, plan = data.removeprefix(MAGIC).split(b"\n", 2)
        spec, built = parse_spec(spec_line.decode(), name), json.loads(built_line)
        if built["sha256"] != hashlib.sha256(plan).hexdigest():
            raise ValueError("the checksum differs")
        return EngineFile(spec, str(built["package"]), str(built["version"]), plan)
    except (ValueError, KeyError, TypeError) as error:
        raise ModelError(f"{name} is cut short or damaged: build it again with cgcnn-export") from error
