from collections.abc import Iterable
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from basad_cli.arrays import Floats, Ints
from basad_cli.model.problem import Problem

_Scalar = TypeVar("_Scalar", bound=np.generic)

BLOCK_SIZE: int
LOG_ZERO: float

def instruction_sets() -> list[str]: ...
def aligned(shape: tuple[int, ...], dtype: type[_Scalar]) -> NDArray[_Scalar]: ...

class Chain:
    small: int
    period: int
    swap_chance: float
    def __init__(
        self,
        problem: Problem,
        generator: np.random.Generator,
        start: Iterable[int],
        control: Ints,
        cache_bytes: int,
        instructions: str | None = None,
    ) -> None: ...
    def model(self) -> Ints: ...
    def encourage(self, bonus: float, cap: int) -> None: ...
    def conditionals(self) -> Floats: ...
    def advance(self, iterations: int) -> None: ...
    def record(
        self, iterations: int
    ) -> tuple[Floats, NDArray[np.uint64], Floats, Ints, Ints, NDArray[np.intc]]: ...

class ProbitChain(Chain):
    def refocus(self, focus: Ints) -> None: ...
    def keep_latent(self, draws: int, stride: int) -> Floats: ...
