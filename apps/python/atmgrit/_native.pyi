from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict, type_check_only

from ._helper import Array
from ._model import Model
from ._ranks import Place

VERSION: str

class Pipes:
    def __init__(self, ranks: int) -> None: ...
    def follow_parent(self) -> None: ...

@type_check_only
class Part(TypedDict, total=False):
    """What one rank has after a solve."""

    times: Array
    states: Array
    observed_times: Array
    observables: list[Array]
    files: dict[str, bytes]  # On the first rank: the records of an output folder.
    failure: tuple[int, str]  # The command's exit code and message.
    cause: BaseException | None  # The step's exception, on the rank that had it.

def solve(
    text: str, model: Model, place: Place, out: tuple[Path, bool, bool] | None
) -> Part: ...
def report(folder: Path) -> str: ...
def command(program: Sequence[str], arguments: Sequence[str]) -> int: ...
