"""Divides the effort between the proof and the walk, by what each has lately done for the gap."""

import math
from dataclasses import dataclass

MEMORY = 0.15  # gains fade over this share of an account's effort


@dataclass
class Account:
    effort: float = 0.0
    gain: float = 0.0  # fading, like `span`
    span: float = 0.0
    turn: float = 0.0  # effort, each part divided by the share that it had then

    def book(self, effort: float, gain: float, share: float) -> None:
        self.effort += effort
        fading = math.exp(-effort / max(MEMORY * self.effort, 0.5))
        self.gain, self.span = self.gain * fading + gain, self.span * fading + effort
        self.turn += effort / share

    @property
    def rate(self) -> float:
        return (self.gain + 0.1) / (self.span + 0.1)


class Shares:
    """The walk gets from `least` to `most` times the proof's effort."""

    def __init__(self, least: float, most: float) -> None:
        self.proof, self.walk, self._least, self._most = Account(), Account(), least, most

    @property
    def is_walks_turn(self) -> bool:
        return self.walk.turn < self.proof.turn

    def book(self, is_walk: bool, effort: float, gain: float) -> None:
        if is_walk:
            self.walk.book(effort, gain, min(max(self.walk.rate / self.proof.rate, self._least), self._most))
            # Work done only because the proof had none to give is not held against the walk.
            self.walk.turn = min(self.walk.turn, self.proof.turn + effort / self._least)
        else:
            self.proof.book(effort, gain, 1.0)
