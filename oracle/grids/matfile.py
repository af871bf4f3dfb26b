"""Read the matrices of a MATPOWER .mat file."""

import contextlib
import io
import struct
import zlib
from typing import Any

import numpy as np
from scipy.io import loadmat

from ..errors import GridError
from .matpower import FIELDS, NAME_FIELDS, Case

MAX_UNPACKED_BYTES = 2**30
_HEADER_BYTES, _COMPRESSED = 128, 15


def _unpacked_size(content: bytes) -> int:
    """What the variables of a version 7 file declare, read without unpacking them."""
    order, at, total = "<II" if content[126:128] == b"IM" else ">II", _HEADER_BYTES, 0
    with contextlib.suppress(struct.error, zlib.error):  # the reader proper reports damage
        while at < len(content):
            kind, size = struct.unpack_from(order, content, at)
            if kind == _COMPRESSED:
                total += struct.unpack(
                    order, zlib.decompressobj().decompress(content[at + 8 : at + 1032], 8)
                )[1]
            at += 8 + size
    return total


def read_mat(content: bytes, source: str) -> Case:
    if _unpacked_size(content) > MAX_UNPACKED_BYTES:
        raise GridError(f"{source} unpacks to over the limit of 1 GB: save only the case, mpc")
    try:
        stored = loadmat(io.BytesIO(content))
    except Exception as error:  # a damaged file fails in many ways
        raise GridError(
            f"{source} is damaged, or in MATLAB's 7.3 or Octave's text format: "
            "write it with save('case.mat', 'mpc', '-v7')"
        ) from error
    cases: dict[str, Any] = {
        name: {field: value[field].item() for field in value.dtype.names}
        for name, value in stored.items()
        if isinstance(value, np.ndarray) and value.size == 1 and "bus" in (value.dtype.names or ())
    }
    if len(cases) > 1 and "mpc" not in cases:
        raise GridError(f"{source} holds several cases ({', '.join(cases)}): save one, or name it mpc")
    fields = cases.get("mpc") or next(iter(cases.values()), stored)  # version 1 has no struct
    matrices = {}
    for name in FIELDS:
        if name in fields:
            value = np.asarray(fields[name])
            if value.ndim != 2 or value.dtype.kind not in "fiuc" or value.imag.any():
                raise GridError(f"{source}: mpc.{name} is not a full matrix of real numbers; correct it")
            matrices[name] = value.real.astype(float)
    return Case(
        source, matrices, texts={name: _texts(fields[name]) for name in NAME_FIELDS if name in fields}
    )


def _texts(value: Any) -> list[str]:
    """The strings of a cell array or of a matrix of characters."""
    cells = [np.ravel(cell) for cell in np.ravel(value)]
    return [str(cell[0]) if cell.size and cell.dtype.kind == "U" else "" for cell in cells]
