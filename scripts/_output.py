"""What the subcommands print."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

INTERRUPTED = 130


def print_json(value: Any) -> None:
    from oracle.files import to_json

    print(to_json(value))


def cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Aligned columns: the first to the left, the others to the right."""
    lines = [list(header), *([cell(value) for value in row] for row in rows)]
    widths = [max(len(text) for text in column) for column in zip(*lines, strict=True)]
    for first, *others in lines:
        padded = (text.rjust(width) for text, width in zip(others, widths[1:], strict=True))
        print("  ".join([first.ljust(widths[0]), *padded]).rstrip())
