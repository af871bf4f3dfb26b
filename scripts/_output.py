"""What the subcommands print."""

import math
import sys
from collections.abc import Iterable, Sequence
from typing import Any

INTERRUPTED = 130


def print_json(value: Any) -> None:
    from gridplace.oracle.files.documents import to_json

    print(to_json(value))


def cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Aligned columns: numbers to the right, and the first column and words to the left."""
    lines = [list(header), *([cell(value) for value in row] for row in rows)]
    columns = []
    for place, column in enumerate(zip(*lines, strict=True)):
        is_words = place == 0 or all(not text or (text[0].isalpha() and text != "inf") for text in column)
        width = max(map(len, column))
        columns.append([text.ljust(width) if is_words else text.rjust(width) for text in column])
    for line in zip(*columns, strict=True):
        print("  ".join(line).rstrip())


def announce_compiling() -> None:
    from gridplace.oracle.kernels.jit import CACHE_FOLDER

    if not any(CACHE_FOLDER.glob("*/*.nbi")):
        print("gridplace: compiling for this machine, once (about half a minute)", file=sys.stderr)
