"""Sorting for the kernels. numba's own takes seconds to compile."""

from ..types import Floats, Ints
from .jit import kernel


@kernel
def sort_by(items: Ints, keys: Floats) -> None:
    """Shell sort of both arrays in place, by key and then by item."""
    gap = 1
    while 3 * gap < len(items):
        gap = 3 * gap + 1
    while gap:
        for place in range(gap, len(items)):
            item, key = items[place], keys[place]
            while place >= gap and (keys[place - gap], items[place - gap]) > (key, item):
                items[place], keys[place] = items[place - gap], keys[place - gap]
                place -= gap
            items[place], keys[place] = item, key
        gap //= 3
