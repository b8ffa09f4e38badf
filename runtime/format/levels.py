"""A collage's levels of detail: models within its metadata that draw the same image smaller."""

import base64
import re

from cgcnn.runtime.errors import ModelError
from cgcnn.runtime.format.engine_file import MAGIC
from cgcnn.runtime.format.protobuf import UnsafeError, read_metadata, with_borrowed_weights
from cgcnn.runtime.format.spec import METADATA_KEY

_KEY = re.compile(rf"{METADATA_KEY}\.lod([1-9])")


def level_key(level: int) -> str:
    return f"{METADATA_KEY}.lod{level}"


def stored_levels(data: bytes) -> list[int]:
    """The numbers of halvings for which a screened model file holds a level. An engine file holds none."""
    keys = () if data.startswith(MAGIC) else read_metadata(data)
    return sorted(int(match[1]) for key in keys if (match := _KEY.fullmatch(key)))


def level_model(data: bytes, level: int, name: str) -> bytes:
    """A level as a model file of its own, which is screened like any other when it is opened."""
    try:
        return with_borrowed_weights(base64.b64decode(read_metadata(data)[level_key(level)]), data)
    except (ValueError, UnsafeError) as error:
        raise ModelError(f"{name} has a damaged level of detail: copy it again") from error
