"""Estimate a power flow again and again under noise and attacks, for several placements and estimators."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from ..errors import PlacementError, ProblemError
from ..evaluation.certificate import certified_arcs
from ..evaluation.evaluator import Evaluator
from ..model.placement import resolve
from ..model.problem import Problem
from ..model.sensing import Sensing
from ..network.grid import Grid
from ..network.powerflow import islands
from ..progress import progress_bar
from ..types import Bools, Complexes, Floats, Ints
from .attacks import KINDS, Attack, Attacker, Draw
from .estimator import Estimator
from .losses import METHODS
from .meters import default_std_dev, exact_readings, true_voltages
from .model import LinearModel
from .summary import Outcome, summarise

ESTIMATORS = (*METHODS, "wls")
MAX_BUSES = 2000
MAX_WLS_BUSES = 300  # pandapower's bad-data removal inverts dense matrices
MAX_TRIALS = 10_000
MOVED = 0.01  # at noise 1, a state has moved if it changes by more than this
LEAST_NOISE = 1e-3  # thresholds need some scale even where no noise is added


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to simulate.

    Attributes:
        trials: attacks of each kind on each placement.
        wls_trials: how many of them also go to pandapower, which is far slower.
        noise: a multiple of the meters' default standard deviations.
        size: the typical error of an attacked reading, on its row of unit length.
    """

    trials: int = 40
    wls_trials: int = 6
    noise: float = 1.0
    size: float = 0.1
    estimators: Sequence[str] = ESTIMATORS
    attacks: Sequence[str] = KINDS
    seed: int = 0

    def __post_init__(self) -> None:
        limits: dict[str, tuple[type, float, float]] = {
            "trials": (Integral, 1, MAX_TRIALS),
            "wls_trials": (Integral, 1, MAX_TRIALS),
            "seed": (Integral, 0, 2**31 - 1),
            "noise": (Real, 0, 10),
            "size": (Real, 1e-3, 0.5),
        }
        for name, (kind, low, high) in limits.items():
            value: Any = getattr(self, name)
            if not isinstance(value, kind) or not low <= getattr(self, name) <= high:
                number = "a whole number" if kind is Integral else "a number"
                raise ProblemError(f"{name} is {value!r}: give {number} from {low} to {high}")
        for name, choices in (("estimators", ESTIMATORS), ("attacks", KINDS)):
            given = getattr(self, name)
            if not given or not set(given) <= set(choices) or len(set(given)) < len(given):
                raise ProblemError(f"{name} is {given!r}: list some of {', '.join(choices)}, each once")

    def check_size(self, grid: Grid) -> None:
        if len(grid.buses) > MAX_BUSES:
            raise ProblemError(f"{grid.name} has {len(grid.buses)} buses: simulate takes up to {MAX_BUSES}")
        if "wls" in self.estimators and len(grid.buses) > MAX_WLS_BUSES:
            raise ProblemError(
                f"{grid.name} has {len(grid.buses)} buses, and wls takes up to {MAX_WLS_BUSES}: "
                "leave it out of the estimators"
            )


def simulate(
    grid: Grid,
    placements: Mapping[str, Iterable[str] | None],
    settings: Settings | None = None,
    *,
    progress: bool = False,
) -> dict[str, Any]:
    """Attack the named placements (None is all candidates), and return what `simulate --json` prints.

    Ctrl-C ends the run with the trials completed so far.
    """
    settings = settings or Settings()
    settings.check_size(grid)
    if not placements:
        raise PlacementError("there is no placement to simulate: give at least one")
    truth = true_voltages(grid)
    benches = [_Bench(name, *resolve(grid, ids), truth, settings) for name, ids in placements.items()]
    outcomes: list[Outcome] = []
    completed = 0
    try:
        for trial in progress_bar(range(settings.trials), show=progress, desc="simulating", unit="trial"):
            outcomes += [outcome for bench in benches for outcome in bench.run(trial)]
            completed += 1
    except KeyboardInterrupt:
        if not completed:
            raise
    return {
        "grid": grid.name,
        "settings": {**vars(settings), "estimators": [*settings.estimators], "attacks": [*settings.attacks]},
        "trials": completed,
        "interrupted": completed < settings.trials,
        "placements": [bench.describe() for bench in benches],
        "results": summarise(outcomes),
    }


class _Answer(NamedTuple):
    state: Floats | None
    voltage: Complexes | None
    flagged: Ints  # candidates
    inconsistent: bool
    failed: bool


class _Bench:
    """One placement under test."""

    def __init__(
        self, name: str, sensing: Sensing, chosen: Bools, truth: Complexes, settings: Settings
    ) -> None:
        self.name, self.sensing, self.chosen, self.truth, self.settings = (
            name,
            sensing,
            chosen,
            truth,
            settings,
        )
        self.exact = exact_readings(sensing, truth)
        self.nominal = default_std_dev(sensing, self.exact)
        self.level = max(settings.noise, LEAST_NOISE)
        self.model = LinearModel(sensing, chosen, self.level * self.nominal, f"the placement {name!r}")
        self.estimator = Estimator(self.model)
        self.attacker = Attacker(sensing, chosen)
        robust = Evaluator(Problem(sensing.grid, pmu=sensing.pmu), chosen).robust_arcs
        self.certified = set(certified_arcs(sensing, chosen, np.flatnonzero(robust)))
        self.island = islands(sensing.grid)

    def describe(self) -> dict[str, Any]:
        arc_ids = self.sensing.grid.arc_ids
        return {
            "name": self.name,
            "measurements": int(self.chosen.sum()),
            "states": self.model.matrix.shape[1],
            "critical": int(np.isinf(self.model.residual_noise).sum()),
            "arcs": len(arc_ids),
            "certified": [arc_ids[arc] for arc in sorted(self.certified)],
        }

    def run(self, trial: int) -> Iterator[Outcome]:
        settings = self.settings
        draw = Draw.of(self.sensing, settings.seed, trial)
        targets = self.model.targets(self.exact + settings.noise * self.nominal * draw.noise)
        attacks = {kind: self.attacker.attack(kind, draw) for kind in settings.attacks}
        for estimator in settings.estimators:
            if estimator == "wls" and trial >= settings.wls_trials:
                continue
            before = self._estimate(estimator, targets)
            yield self._outcome(estimator, "none", before)
            for kind, attack in attacks.items():
                after = self._estimate(estimator, targets + settings.size * attack.errors[self.model.rows])
                corrupted = np.flatnonzero(abs(attack.errors) > 1e-6)
                yield replace(
                    self._outcome(estimator, kind, after),
                    distance=attack.distance,
                    contained=self._contained(before, after, attack),
                    certified=draw.arc in self.certified if kind in ("arc", "worst") else None,
                    corrupted=len(corrupted),
                    identified=int(np.isin(corrupted, after.flagged).sum()),
                )

    def _outcome(self, estimator: str, kind: str, answer: _Answer) -> Outcome:
        alarm = len(answer.flagged) > 0 or answer.failed
        return Outcome(
            self.name, estimator, kind, alarm, answer.inconsistent, answer.failed, self._error(answer)
        )

    def _estimate(self, estimator: str, targets: Floats) -> _Answer:
        if estimator != "wls":
            fit = self.estimator.run(targets, estimator)
            flagged = self.model.rows[fit.suspect]
            return _Answer(fit.state, fit.voltage, flagged, bool(fit.inconsistent.any()), False)
        from .wls import weighted_least_squares

        readings = self.exact.copy()
        readings[self.model.rows] = self.model.readings(targets)
        wls = weighted_least_squares(
            self.sensing, self.chosen, readings, self.level * self.nominal, self.estimator.threshold
        )
        state = None if wls.voltage is None else self.sensing.state(wls.voltage)
        return _Answer(state, wls.voltage, wls.removed, False, not wls.succeeded)

    def _contained(self, before: _Answer, after: _Answer, attack: Attack) -> bool:
        if before.state is None or after.state is None:
            return False
        return bool(abs(after.state - before.state)[~attack.states].max(initial=0) <= MOVED * self.level)

    def _error(self, answer: _Answer) -> Floats | None:
        """Per bus. Each island is turned by its median angle error, as its reference may be attacked."""
        if answer.voltage is None:
            return None
        turn = np.angle(answer.voltage * self.truth.conj())
        medians = np.array(
            [np.median(turn[self.island == number]) for number in range(self.island.max() + 1)]
        )
        return abs(answer.voltage * np.exp(-1j * medians[self.island]) - self.truth)
