"""The settings of a training run."""

from dataclasses import dataclass, fields

from gridplace.oracle import ProblemError


@dataclass(frozen=True, kw_only=True)
class TrainingSettings:
    """The defaults suit one grid. `for_any_grid()` gives those of the policy that comes with gridplace."""

    seed: int = 0
    width: int = 128  # of the network's layers
    layers: int = 2
    imitation_steps: int = 0  # gradient steps on the oracle's demonstrations; for the graph network only
    imitation_rate: float = 2e-3  # the peak of its learning rate
    ppo_steps: int = 500_000  # environment steps
    ppo_rate: float = 1e-3
    environments: int = 16
    horizon: int = 64  # steps per environment between updates
    minibatch: int = 256
    epochs: int = 4
    entropy: float = 0.4  # PPO's bonus at the start; it falls to 0, and a low one settles on a poor optimum
    shaping: float = 0.0  # see GridPlaceEnv
    checks: int = 20  # validations and checkpoints per stage

    def __post_init__(self) -> None:
        _check_signs(self, ("seed", "imitation_steps", "ppo_steps", "entropy", "shaping"))

    @classmethod
    def for_any_grid(cls) -> "TrainingSettings":
        return cls(
            width=48,
            layers=5,
            imitation_steps=8000,
            ppo_steps=20_480,
            ppo_rate=2e-5,
            environments=8,
            horizon=128,
            minibatch=64,
            epochs=1,
            entropy=0.0,
            checks=10,
        )


@dataclass(frozen=True, kw_only=True)
class TrackSettings:
    """For `train_on_tracks`. The defaults are those of the policy that comes with gridplace."""

    seed: int = 0
    width: int = 64  # of the network's layers
    layers: int = 6
    labelled: int = 1200  # of each track's first training instances, the small ones get the oracle's label
    imitation_steps: int = 5000  # gradient steps; with 0, the oracle labels nothing
    imitation_rate: float = 3e-3  # the peak of the learning rate
    practice_steps: int = 2000  # gradient steps of reinforcement, each after one attempt of its own
    practice_rate: float = 1e-3
    moves: int = 8  # of the search that improves an attempt, per arc
    batch: int = 16
    validated: int = 16  # instances of each track
    checks: int = 3  # validations and checkpoints per stage

    def __post_init__(self) -> None:
        _check_signs(self, ("seed", "imitation_steps", "practice_steps", "moves"))

    @classmethod
    def without_oracle(cls) -> "TrackSettings":
        """Reinforcement alone, in about the time that the two stages take together."""
        return cls(imitation_steps=0, practice_steps=3500, practice_rate=3e-3)


def _check_signs(settings: "TrainingSettings | TrackSettings", may_be_zero: tuple[str, ...]) -> None:
    for setting in fields(settings):
        value = getattr(settings, setting.name)
        if not (value > 0 or (value == 0 and setting.name in may_be_zero)):
            raise ProblemError(f"{setting.name} is {value!r}: give a number above 0")
