"""The one way of naming data by their content. Runs save these names, so it must not change."""

import hashlib
import json
from collections.abc import Iterable
from typing import Any


def digest_of(data: object, tensors: Iterable[Any] = ()) -> str:
    """The SHA-256 of some JSON data, followed by the bytes of some tensors."""
    digest = hashlib.sha256(json.dumps(data).encode())
    for tensor in tensors:
        digest.update(tensor.cpu().contiguous().numpy().data)
    return digest.hexdigest()
