"""Searches on a Workbench: a first placement, greedy securing, and annealing over exchanges."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..grids import load_grid
from ..model.problem import Problem
from ..types import Bools, Floats, Ints
from .starts import full_placement, oriented_placement
from .workbench import Workbench

BATCH = 32  # moves per compiled call
FIRST_PRICE, HIGHEST_PRICE = 1.4, 10.0  # in arcs per device of mean cost
NOISE = 0.7
BUYING_PRICE, LEFTOVER_PRICES = 0.9, (0.9, 0.0)
SELLING_PRICES = (0.4, 0.7, 1.0, 1.3, 1.6, 2.0, 2.5, 3.2, 4.0, 6.0, 10.0, 30.0)
EXCHANGE_SLACK, SELLING_SLACK = 3.0, 2.0


class Schedule(NamedTuple):
    """Heat and slack are in arcs of mean weight; the shares are those of `kernels.annealing.Mix`."""

    hot: float
    cold: float
    arc_share: float = 0.7
    device_share: float = 0.2
    exchange_share: float = 0.5
    slack: float = 2.5


def place_first(bench: Workbench) -> bool:
    """Place and score a start that keeps the rules, and the limit where that is easy; else return False."""
    problem, full = bench.problem, full_placement(bench.problem)
    quantity, _, branch = problem.sensing.places
    plain = (
        full & ((branch >= 0) | (quantity == "v"))
        if problem.rules == "paper"
        else oriented_placement(problem)
    )
    is_free = bench.costs[bench.device_of] == 0
    starts = [full & is_free, full] if problem.budget is not None and is_free.any() else [plain, full]
    if not any(bench.place(start) for start in starts):
        return False
    if bench.spent > bench.limit or starts[0] is not plain:
        bench.sell(bench.for_sale[np.argsort(bench.costs[bench.for_sale], kind="stable")[::-1]])
    bench.score()
    return True


def secure_greedily(bench: Workbench) -> None:
    """Heavy arcs first, then those between buses with few branches; what is cheap before what is dear."""
    grid = bench.problem.grid
    order = np.lexsort((np.bincount(grid.ends.ravel())[grid.arcs].sum(axis=1), -bench.weights))
    for price in (FIRST_PRICE, FIRST_PRICE / 2) if len(bench.for_sale) else (0.0,):
        bench.set_terms(price, max(bench.limit, bench.spent))
        bench.secure(order)


def exchange_in_turn(bench: Workbench, arcs: Ints, devices: Ints) -> None:
    """Exchange for each of `arcs`, buying what is worth its price; then sell the worst buys of `devices`.

    If that does not lead back within the limit, the placement is as before.
    """
    before, is_limited = bench.chosen.copy(), len(bench.for_sale) > 0
    bench.set_terms(BUYING_PRICE * is_limited, noise=NOISE)
    bench.exchange(arcs, EXCHANGE_SLACK)
    bench.secure(arcs)
    if not is_limited:
        return
    bench.set_terms()
    bench.sell(devices)
    for price in SELLING_PRICES:
        bench.set_terms(price)
        bench.sell(devices if bench.spent > bench.limit else devices[:0], bench.limit, SELLING_SLACK)
    if bench.spent > bench.limit:
        bench.restore(before)
    bench.set_terms(cap=bench.spent, noise=NOISE)
    bench.secure(arcs)
    for price in LEFTOVER_PRICES:
        if (bench.costs[devices] <= bench.limit - bench.spent).any():
            bench.set_terms(price, bench.limit)
            bench.secure(arcs)


def anneal_exchanges(
    bench: Workbench, schedule: Schedule, progress: Callable[[int], float], promise: Floats | None = None
) -> Iterator[Bools]:
    """Cool until `progress(moves)` reaches 1. Yields each best placement within the limit, and ends on it."""
    from ..kernels.annealing import Mix, anneal

    promise = (np.ones(len(bench.robust)) if promise is None else promise) * (bench.weights > 0)
    mix = Mix(promise, bench.for_sale, *map(float, schedule[2:]), float(bench.limit), bench.mean_cost)  # type: ignore[call-arg,arg-type]
    best, highest = bench.chosen.copy(), bench.value_within_limit
    moves, price = 0, FIRST_PRICE
    bench.set_terms(noise=NOISE)
    while (done := progress(moves)) < 1:
        bench.tick()
        heat, before = schedule.hot * (schedule.cold / schedule.hot) ** done, highest
        price, highest = anneal(bench.board, BATCH, heat, mix, price, best, highest)
        moves += BATCH
        if highest > before:
            yield best.copy()
        if math.isnan(price) or (price > HIGHEST_PRICE and highest >= 0):  # it cannot sell its way back
            bench.restore(best)
            bench.set_terms(noise=NOISE)
            price = 2 * FIRST_PRICE
        price = min(price, 10 * HIGHEST_PRICE)
    if highest >= 0:
        bench.restore(best)


@functools.cache
def load_exchange_kernels() -> None:
    """Load them, compiling them the very first time, so that no time limit pays for that."""
    bench = Workbench(Problem(load_grid("four_bus"), budget=12))
    place_first(bench)
    secure_greedily(bench)
    bench.sell(bench.for_sale)
    bench.toggle(np.arange(1))
    bench.exchange(np.arange(1), 1.0)
    list(anneal_exchanges(bench, Schedule(0.1, 0.1), lambda moves: moves))
