"""The fixed train, validation and test splits. They share no source grid, and a version never changes."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import overload

import numpy as np

from gridplace.oracle import Grid, ProblemError, load_grid
from gridplace.oracle.toolkit import subgrid

from .generators import cut_region, perturb, restyle


@dataclasses.dataclass(frozen=True)
class _Recipe:
    whole: tuple[str, ...]  # taken as they are
    cut: tuple[str, ...]  # regions come from these
    regions: int
    buses: tuple[int, int]
    varied_share: float = 0.0
    varied_whole: tuple[str, ...] = ()  # every 20th varied grid is one of these


# The PEGASE and RTE cases may describe the same lines, so both belong to the test split alone.
_RECIPES = {
    "train-v1": _Recipe((), ("case3120sp", "GBnetwork"), 3000, (10, 32), 0.8, ("case9", "case6ww", "case5")),
    "validation-v1": _Recipe(("case24_ieee_rts",), ("case_illinois200", "iceland"), 39, (15, 60), 0.6),
    "test-v1": _Recipe(
        ("case14", "case30", "case39", "case57", "case118", "case300", "case1354pegase"),
        ("case2848rte",),
        12,
        (20, 80),
    ),
}
_source = functools.cache(load_grid)


class Split(Sequence[Grid]):
    """The grids of "train-v1", "validation-v1" or "test-v1", made on demand. "train" means "train-v1"."""

    def __init__(self, name: str) -> None:
        self.name = name if name in _RECIPES else f"{name}-v1"
        if self.name not in _RECIPES:
            raise ProblemError(f"there is no split {name!r}: choose one of {', '.join(_RECIPES)}")
        self._recipe = _RECIPES[self.name]

    @property
    def sources(self) -> tuple[str, ...]:
        return self._recipe.whole + self._recipe.cut + self._recipe.varied_whole

    def __len__(self) -> int:
        return len(self._recipe.whole) + self._recipe.regions

    @overload
    def __getitem__(self, index: int) -> Grid: ...
    @overload
    def __getitem__(self, index: slice) -> list[Grid]: ...
    def __getitem__(self, index: int | slice) -> Grid | list[Grid]:
        if isinstance(index, slice):
            return [self[place] for place in range(len(self))[index]]
        index, recipe = range(len(self))[index], self._recipe
        if index < len(recipe.whole):
            return _source(recipe.whole[index])
        random = np.random.RandomState([index, 1])
        seeds = random.randint(2**31 - 1, size=3).tolist()
        source, buses = (
            recipe.cut[index % len(recipe.cut)],
            random.randint(recipe.buses[0], recipe.buses[1] + 1),
        )
        grid = cut_region(_source(source), buses, seeds[0])
        if random.random_sample() < recipe.varied_share:
            if recipe.varied_whole and index % 20 == 0:
                source = recipe.varied_whole[index // 20 % len(recipe.varied_whole)]
                grid = _source(source)
            if random.random_sample() < 0.6:
                grid = subgrid(
                    grid,
                    np.isin(np.arange(len(grid.ends)), grid.first_branches),
                    source,
                )
            new_lines = int(len(grid.buses) * random.uniform(0, 0.9))
            grid = restyle(perturb(grid, seeds[1], outages=random.randint(3), new_lines=new_lines), seeds[2])
        return dataclasses.replace(grid, name=f"{source}-{index}")
