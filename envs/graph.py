"""A placement as a graph over measurements, states, arcs and cells, with features that ignore grid size.

A cell is one independent part of an arc's LP; the arc is robust when all its cells hold.
"""

import numpy as np

from gridplace.oracle import Evaluator, Problem
from gridplace.oracle.toolkit import ROBUST_BELOW, Floats, Probe, probed_cells

# Per kind of node its features; per kind of edge its weights, and under "<kind>_ends" its two nodes.
Graph = dict[str, np.ndarray]
FEATURES = {"measurements": 24, "states": 6, "arcs": 14, "cells": 15}
CHANNELS = {"cells-measurements": 5, "states-measurements": 1, "arcs-cells": 2, "arcs-states": 1}
FEATURE_LIMIT = 8.0


def graph_size(problem: Problem) -> dict[str, int]:
    cells, matrix, arcs = probed_cells(problem), problem.sensing.matrix, len(problem.grid.arcs)
    nodes = (*matrix.shape, arcs, len(cells))
    edges = (cells.cell_rows.nnz, matrix.nnz, cells.arc_cells.nnz, 3 * arcs)
    return dict(zip(FEATURES | CHANNELS, nodes + edges, strict=True))


def _closeness(beta: Floats) -> list[Floats]:
    """beta on three scales, since what matters is often its third decimal."""
    excess = np.minimum(beta, 4.0) - ROBUST_BELOW
    return [excess, np.tanh(8 * excess), np.tanh(100 * excess)]


def _table(columns: list) -> np.ndarray:
    return np.stack(columns, axis=1, dtype=np.float32).clip(-FEATURE_LIMIT, FEATURE_LIMIT)


class GraphBuilder:
    """Builds the graph of the evaluator's current placement, probing only the cells that changed."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        problem = evaluator.problem
        self._probe = Probe(problem)
        sensing, grid, cells = problem.sensing, problem.grid, self._probe.cells
        layout, states = cells.layout, sensing.matrix.shape[1]
        self._lone = np.minimum(self._probe.lone_betas, 2.0)
        self._slot_cell = np.repeat(np.arange(len(cells)), np.diff(layout.slot_start))
        self._entries, self._links = sensing.matrix.tocoo(), cells.arc_cells.tocoo()

        degree = np.log(np.maximum(np.bincount(grid.pairs.ravel(), minlength=len(grid.buses)), 1))
        circuits = np.log(np.bincount(grid.pair_of_branch))
        quantity, bus, branch = sensing.places
        on_magnitude = np.bincount(
            self._entries.row, self._entries.data * (self._entries.col < grid.metered.sum())
        )
        self._fixed_rows = [
            *(quantity == letter for letter in "vpq"),
            branch >= 0,
            degree[bus],
            np.where(branch >= 0, degree[grid.ends[branch]].sum(axis=1) - degree[bus], 0),
            np.where(branch >= 0, circuits[grid.pair_of_branch[branch]], 0),
            2 * on_magnitude,
            on_magnitude == 0,
        ]
        kind = np.zeros(states, dtype=int)
        kind[sensing.pair_state], kind[sensing.pair_state + 1] = 1, 2
        self._fixed_states = [kind == 0, kind == 1, kind == 2]
        weights = problem.arc_weights / max(problem.arc_weights.mean(), 1e-9)
        self._fixed_arcs = [
            *degree[grid.arcs].T,
            *(degree[grid.arcs].T == 0),
            np.repeat(circuits, 2),
            weights - 1,
        ]
        real = np.repeat(sensing.pair_state, 2)
        attacked = np.stack([sensing.magnitude_state[grid.arcs[:, 0]], real, real + 1], axis=1).ravel()
        ends = {
            "cells-measurements": (self._slot_cell, layout.slot_row),
            "states-measurements": (self._entries.col, self._entries.row),
            "arcs-cells": (self._links.row, self._links.col),
            "arcs-states": (np.repeat(np.arange(len(grid.arcs)), 3), np.maximum(attacked, 0)),
        }
        self._fixed = {f"{name}_ends": np.stack(pair, axis=1).astype(np.int32) for name, pair in ends.items()}
        self._fixed["states-measurements"] = _table([self._entries.data**2])
        self._fixed["arcs-states"] = _table([0.5 * (attacked >= 0)])

    def build(self) -> Graph:
        chosen, allowed, cells = self.evaluator.chosen, self.evaluator.allowed(), self._probe.cells
        self._probe.update(chosen)
        layout, entries, links = cells.layout, self._entries, self._links
        price, crosses = self._probe.slots.T
        dependent, present = layout.slot_dependent, chosen[layout.slot_row]

        def per_cell(values: np.ndarray) -> np.ndarray:
            return np.bincount(self._slot_cell, values, len(cells))

        def per_row(values: np.ndarray) -> np.ndarray:
            return np.bincount(layout.slot_row, values, len(chosen))

        def per_state(values: np.ndarray) -> np.ndarray:
            return np.bincount(entries.col, values[entries.row] * entries.data**2, entries.shape[1])

        failing = self._probe.betas >= ROBUST_BELOW
        failures = cells.arc_cells @ failing
        curable = failing & (per_cell(crosses * allowed[layout.slot_row]) > 0)
        # Per cell, how many of its arcs are robust, wait for this cell alone, or wait for several.
        robust, waiting, distant = (
            (test @ cells.arc_cells) for test in (failures == 0, failures == 1, failures > 1)
        )
        slot_fails = failing[self._slot_cell]
        waiting = waiting * failing
        return {
            **self._fixed,
            "measurements": _table(
                [
                    *self._fixed_rows,
                    chosen,
                    allowed,
                    *(
                        per_row(crosses * arcs[self._slot_cell])
                        for arcs in (robust, waiting, distant * failing)
                    ),
                    per_row(crosses * ~slot_fails),
                    *(
                        per_row(price * (dependent == side) * (slot_fails == fails))
                        for side in (0, 1)
                        for fails in (0, 1)
                    ),
                    per_row(self._lone >= ROBUST_BELOW),
                    per_row(self._lone) / np.maximum(per_row(dependent), 1),
                    np.log1p(per_row(dependent & slot_fails)),
                    np.log1p(per_row(dependent)),
                    np.log1p(per_row(~dependent)),
                ]
            ),
            "states": _table(
                [*self._fixed_states, per_state(chosen), per_state(~chosen), per_state(chosen & ~allowed)]
            ),
            "arcs": _table(
                [
                    *self._fixed_arcs,
                    failures == 0,
                    failures == 1,
                    np.log1p(failures),
                    np.log1p(cells.arc_cells @ (failing & ~curable)),
                    np.log1p(np.diff(cells.of_arc.start)),
                    *_closeness(cells.largest_per_arc(self._probe.betas)),
                ]
            ),
            "cells": _table(
                [
                    *_closeness(self._probe.betas),
                    failing,
                    curable,
                    np.isinf(self._probe.betas),
                    self._probe.betas == 0,
                    np.log(layout.states),
                    np.diff(layout.block_start) > 0,
                    np.log1p(per_cell(crosses)),
                    np.log1p(per_cell(dependent & present)),
                    np.log1p(per_cell(~dependent & ~present)),
                    per_cell(self._lone * present) / 2,
                    per_cell((self._lone >= ROBUST_BELOW) & present),
                    np.log1p(robust + waiting + distant),
                ]
            ),
            "cells-measurements": _table(
                [0.3 * dependent, 0.15 * ~dependent, price * dependent, price * ~dependent, 0.5 * crosses]
            ),
            "arcs-cells": _table([np.full(links.nnz, 0.4), 0.6 * failing[links.col]]),
        }
