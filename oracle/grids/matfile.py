"""Read the matrices of a MATPOWER .mat file."""

import io
from typing import Any

import numpy as np
from scipy.io import loadmat

from ..errors import GridError
from .matpower import FIELDS, Case


def read_mat(content: bytes, source: str) -> Case:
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
    return Case(source, matrices)
