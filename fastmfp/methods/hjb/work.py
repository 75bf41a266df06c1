"""The work that the passes have done."""

from .lattice import Lattice


class Work:
    def __init__(self) -> None:
        self.stages = 0

    def spend(self, stages: int, lattice: Lattice) -> None:
        self.stages += stages
