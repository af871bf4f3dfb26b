"""Progress on stderr, in one style."""

import sys
from collections.abc import Iterable
from typing import Any


def progress_bar(items: Iterable | None = None, *, show: bool = True, **options: Any) -> Any:
    """A tqdm bar that appears only for work of over a second, and is sparing when stderr is a file."""
    from tqdm import tqdm

    interval = 0.2 if sys.stderr.isatty() else 2.0
    return tqdm(items, disable=not show, delay=1, mininterval=interval, miniters=0, leave=False, **options)
