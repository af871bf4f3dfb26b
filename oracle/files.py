"""Atomic writes, and the versioned JSON documents that gridplace stores."""

import json
import math
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .errors import FileError

PathLike = str | os.PathLike[str]
MAX_DOCUMENT_BYTES = 256 * 2**20


def check_writable(path: PathLike) -> None:
    """Fail before long work, not after it, if its result could not be saved at `path`."""
    target = Path(path)
    if target.is_dir():
        raise FileError(f"cannot write {path}: it is a folder; give a file name")
    if not target.parent.is_dir():
        raise FileError(f"cannot write {path}: create the folder {target.parent} first")
    if not os.access(target.parent, os.W_OK):
        raise FileError(f"cannot write {path}: no permission in {target.parent}; choose another folder")


def make_folder(path: PathLike) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(f"cannot make the folder {path}: {error.strerror}; choose another") from error
    return Path(path)


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` only if the block succeeds."""
    check_writable(path)
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise FileError(f"cannot write {path}: it is not a regular file; give a file name")
    scratch = target.with_name(f".{uuid.uuid4().hex}.partial{Path(path).suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        raise FileError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def read_bytes(path: PathLike, limit: int = MAX_DOCUMENT_BYTES) -> bytes:
    try:
        with open(path, "rb") as file:
            content = b"" if os.fstat(file.fileno()).st_size > limit else file.read(limit + 1)
            too_large = max(len(content), os.fstat(file.fileno()).st_size) > limit
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror or error}; check the path") from error
    if too_large:
        raise FileError(f"cannot read {path}: it is over the limit of {limit // 2**20} MB")
    return content


def to_json(value: Any, indent: int | None = None) -> str:
    """Strict JSON: infinity and NaN become null, and NumPy values become plain ones."""
    return json.dumps(_plain(value), indent=indent, allow_nan=False)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def read_json(path: PathLike) -> Any:
    try:
        return json.loads(read_bytes(path))  # given bytes, json detects UTF-8, -16, -32 and their marks
    except json.JSONDecodeError as error:
        raise FileError(f"{path}, line {error.lineno}: not valid JSON ({error.msg})") from error
    except (ValueError, RecursionError) as error:
        raise FileError(f"{path} is not JSON text; save it as UTF-8 JSON") from error


def write_document(path: PathLike, kind: str, version: int, content: Mapping[str, Any]) -> None:
    """Store `content` as JSON, marked with its kind and format version."""
    header = {"format": f"gridplace-{kind}", "format_version": version}
    write_text(path, to_json({**header, **content}, indent=1) + "\n")


def check_document(document: Any, path: PathLike, kind: str, newest: int) -> dict[str, Any]:
    if not isinstance(document, dict) or document.get("format") != f"gridplace-{kind}":
        raise FileError(f"{path} is not a gridplace {kind} file; check the path")
    version = document.get("format_version")
    if not isinstance(version, int | float) or version < 1 or version % 1:
        raise FileError(f"{path} has the format version {version!r}: restore the whole number that it had")
    if version > newest:
        raise FileError(
            f"{path} has format version {version}, and this release reads up to {newest}: upgrade gridplace"
        )
    return document


def read_document(path: PathLike, kind: str, newest: int) -> dict[str, Any]:
    """Read what `write_document` stored, refusing other kinds and versions after `newest`."""
    return check_document(read_json(path), path, kind, newest)
