from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from basad_cli.arrays import Floats, Ints
from basad_cli.model.kernel.problem import Problem

_Scalar = TypeVar("_Scalar", bound=np.generic)

BLOCK_SIZE: int
LINE_SIZE: int
LOG_ZERO: float

def instruction_sets() -> list[str]: ...
def aligned(shape: tuple[int, ...], dtype: type[_Scalar]) -> NDArray[_Scalar]: ...

class Chain:
    def __init__(
        self,
        problem: Problem,
        generator: np.random.Generator,
        start: Iterable[int],
        control: Ints,
        gram_bytes: int,
        memo_bytes: int,
        small: int = 0,
        instructions: str | None = None,
    ) -> None: ...
    def members(self) -> Ints: ...
    def encourage(self, bonus: float, cap: int) -> None: ...
    def narrow(self, chances: Floats, interval: int, phases: Floats | None = None) -> None: ...
    def data(self) -> tuple[int, Floats, Floats]: ...
    def pull(self) -> tuple[int, Floats]: ...
    def conditionals(self) -> Floats: ...
    def advance(self, iterations: int) -> None: ...
    def record(
        self, iterations: int, stored: Iterable[int] = ()
    ) -> tuple[Floats, NDArray[np.uint64], Floats, Ints, Ints, NDArray[np.intc], Ints, Ints, Floats]: ...

class ProbitChain(Chain):
    def __init__(self, problem: Problem, *chain: Any, latent: Any) -> None: ...
    def refocus(self, focus: Ints, pairs: Ints) -> None: ...

class CensoredChain(Chain):
    def __init__(self, problem: Problem, *chain: Any, censored: Any) -> None: ...
