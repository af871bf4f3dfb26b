"""Where to draw the buses: distances on paper follow distances in the grid. The same on every run."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..network.grid import Grid
from ..types import Floats, Ints

BUS_GAP = 0.85  # wanted between two buses, in lengths of a typical branch
BRANCH_GAP = 0.36  # and between a bus and a branch that passes it
MIDDLE_GAP = 0.4  # and between the middles of two branches, where the values stand


def layout(grid: Grid) -> Floats:
    """A point per bus. Branches are about 1 long, and the picture is wider than tall."""
    count, pairs = len(grid.buses), grid.pairs
    links = sparse.coo_matrix((np.ones(len(pairs)), pairs.T), shape=(count, count)).tocsr()
    hops = shortest_path(links, directed=False, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() * 0.75 + 1  # keeps islands apart
    rng = np.random.default_rng(0)
    first = _classical_scaling(hops)
    # Small grids can afford several starts, and every crossing shows on them.
    noises = [0.05] + [0.3 * hops.max()] * (min(120, 3000 // len(pairs)) if len(pairs) <= 200 else 0)
    tries = [
        _settle(first + rng.normal(0, noise, first.shape), hops, 2 + attempt % 4)
        for attempt, noise in enumerate(noises)
    ]
    points = tries[0] if len(tries) == 1 else min(tries, key=lambda found: crossings(found, pairs))
    points = _spread(points, pairs)
    points -= points.mean(axis=0)
    axes = np.linalg.svd(points, full_matrices=False)[2]
    points = points @ axes.T
    return points * np.where(points[0] > 0, -1, 1)  # the first bus goes to the upper left


def crossings(points: Floats, pairs: Ints) -> int:
    start, end = (points[pairs[:, side]] @ [1, 1j] for side in (0, 1))

    def side_of(others: np.ndarray) -> Floats:
        return ((others[None] - start[:, None]) * (end - start).conj()[:, None]).imag

    straddles = side_of(start) * side_of(end) < -1e-12
    return int((straddles & straddles.T).sum()) // 2


def _classical_scaling(hops: Floats) -> Floats:
    squares = hops**2
    gram = (squares.mean(axis=0) + squares.mean(axis=1)[:, None] - squares.mean() - squares) / 2
    values, vectors = np.linalg.eigh(gram)  # all of them: asked for two, LAPACK may return none on a star
    return vectors[:, -2:] * np.sqrt(values[-2:].clip(0))


def _settle(points: Floats, hops: Floats, locality: int) -> Floats:
    """Stress majorisation. The higher `locality`, the less far buses count."""
    weights = np.divide(1, hops**locality, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / len(hops))
    wanted = weights * hops
    for _ in range(300 if len(hops) <= 500 else 80):
        pull = wanted / np.maximum(cdist(points, points), 1e-9)
        points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    return points


def _spread(points: Floats, pairs: Ints) -> Floats:
    """Push buses off each other and off the branches that pass them."""
    for _ in range(150):
        push = np.zeros_like(points)
        tree = KDTree(points)
        one, other = tree.query_pairs(BUS_GAP, output_type="ndarray").T
        shove = _shove(points[one] - points[other], BUS_GAP)
        np.add.at(push, one, shove)
        np.add.at(push, other, -shove)

        start, along = points[pairs[:, 0]], points[pairs[:, 1]] - points[pairs[:, 0]]
        lengths = np.maximum(np.linalg.norm(along, axis=1), 1e-9)
        near = tree.query_ball_point(start + along / 2, lengths / 2 + BRANCH_GAP)
        pair, bus = np.repeat(np.arange(len(pairs)), [len(found) for found in near]), np.concatenate(near)
        passing = (pairs[pair] != bus[:, None]).all(axis=1)
        pair, bus = pair[passing], bus[passing].astype(np.int64)
        offset = points[bus] - start[pair]
        share = ((offset * along[pair]).sum(axis=1) / lengths[pair] ** 2).clip(0, 1)[:, None]
        shove = _shove(offset - share * along[pair], BRANCH_GAP)
        np.add.at(push, bus, shove)
        np.add.at(push, pairs[pair, 0], -shove * (1 - share))
        np.add.at(push, pairs[pair, 1], -shove * share)

        middles = start + along / 2
        one, other = KDTree(middles).query_pairs(MIDDLE_GAP, output_type="ndarray").T
        shove = _shove(middles[one] - middles[other], MIDDLE_GAP)[:, None]
        np.add.at(push, pairs[one], shove)
        np.add.at(push, pairs[other], -shove)
        points = points + (0.3 * push).clip(-0.1, 0.1)
    return points


def _shove(offsets: Floats, gap: float) -> Floats:
    distances = np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), 1e-9)
    return offsets / distances * (gap - distances).clip(0)
