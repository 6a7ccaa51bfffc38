"""The package's exceptions, and the library's messages in Python's words."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._result import Result

_REWORDED = {
    r"keywords(, line \d+)?: ": "",
    r"--set solver\.window_block=auto": 'window_block="auto"',
    r"--set '?solver\.([^\s')]+)'?": r"\1",
    r"--(resume|force)\b": r"\1=True",
    r"--out\b": "out",
    r"`atmgrit check` tells more; ": "",
    r"\bcheck_purity = false": "check_purity=False",
    r"\bsolver\.(?=[a-z])|\btime\.(?=chunks|periodic)": "",
    r"\bproblem\.(u0|step|names)\b": r"\1",
}


class InputError(ValueError):
    """An argument, or what the step returned, cannot be used."""

    __module__ = "atmgrit"


class SolveError(RuntimeError):
    """A solve failed on its way, as when a step gives NaN or a rank crashes."""

    __module__ = "atmgrit"


class NotConverged(SolveError):
    """The stopping test had not passed, or the result cannot be trusted otherwise.

    Attributes:
        result: The last iterate, or the chunks that are finished.
    """

    __module__ = "atmgrit"
    result: Result


class AtmgritWarning(UserWarning):
    """Something that the user of a solve should know."""

    __module__ = "atmgrit"


def reworded(message: str) -> str:
    """Names keywords in the place of the command's flags and the run file's lines."""
    for pattern, words in _REWORDED.items():
        message = re.sub(pattern, words, message)
    return message


def add_note(error: BaseException, note: str) -> None:
    """As `error.add_note`, which Python 3.10 lacks."""
    vars(error).setdefault("__notes__", []).append(note)
