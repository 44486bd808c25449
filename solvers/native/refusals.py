"""Why Numba did not compile a step function, in a line."""

import hashlib
import os
import re
import textwrap
import types
from typing import NamedTuple

from loopwright.graph.tracing.arguments import StepFunction
from loopwright.graph.tracing.captures import is_adapter, reachable_code

LONGEST_REASON = 160
_PLACE = re.compile(r'File "([^"\n]+)", line (\d+)|(?:Raised from|" at) ([^\n]+) \((\d+)\)')
_IN_PLAIN_WORDS = {
    r"Untyped global name '(\w+)'.*? <class '(?:[\w.<>]*\.)?(\w+)'>": r"`\1`, of type \2",
    r"Unknown attribute '(\w+)' of type Module\(<module '([\w.]+)'": r"`\2.\1`",
    r"The use of a (?:reflected )?(\w+).* assigned to variable '(\w+)' in globals": r"`\2`, of type \1",
    r"(?s:<numba\.core\.base\.OverloadSelector.*)freevar\((\w+):": r"`\1`, from outside the function",
    r"No implementation of function .*\s+>>> (.*)": r"the call \1",
    r"Use of unsupported opcode \(IMPORT_\w+\)": "an import inside the function",
    r"Use of unsupported opcode \(STORE_GLOBAL\)": "an assignment to a global",
}


class Refusal(NamedTuple):
    """It is cached with a kernel, which outlives a move of the function. So it names an instruction, not a line."""

    reason: str
    code: str = ""
    """A hash of the bytecode that holds the instruction; that may be a helper's."""
    offset: int = 0
    is_lasting: bool = True
    """False if the cause may be this process's own: a lack of memory, or a filter that makes warnings errors."""

    def place_in(self, function: StepFunction) -> tuple[str, int]:
        """The file and the line of what was refused, or else of the function."""
        for code in reachable_code(function):
            lines = (line for start, end, line in code.co_lines() if line and start <= self.offset < end)
            if _hash(code) == self.code:
                return code.co_filename, next(lines, code.co_firstlineno)
        return function.__code__.co_filename, function.__code__.co_firstlineno

    def describe(self, function: StepFunction) -> str:
        """A sentence for the user."""
        file, line = self.place_in(function)
        where = f" line {line}" + ("" if file == function.__code__.co_filename else f" of {file}")
        return f"Numba refused{where if self.code else ' it'}: {self.reason}."


def refusal_of(error: Exception, function: StepFunction) -> Refusal:
    """The gist of the error from compiling a function. Numba's text begins with the innermost cause."""
    if isinstance(error, Warning | MemoryError):
        return Refusal(_reason(repr(error)), is_lasting=False)
    text = re.sub(r"\x1b\[[\d;]*m|Failed in \w+ mode pipeline .*", "", str(error)).strip() or type(error).__name__
    if is_adapter(function) and text.startswith("Untyped global name 'f'"):
        return Refusal("it is neither a plain function nor one that Numba knows")
    for match in _PLACE.finditer(text):
        file, line = filter(None, match.groups())
        for code in reachable_code(function):
            starts = [start for start, _, at in code.co_lines() if at == int(line)]
            if starts and os.path.basename(code.co_filename) == os.path.basename(file):
                return Refusal(_reason(text), _hash(code), starts[0])
    return Refusal(_reason(text))


def _reason(text: str) -> str:
    for pattern, words in _IN_PLAIN_WORDS.items():
        if match := re.match(pattern, text):
            text = re.sub(r"<iv=[^>]*>", "", match.expand(words))
            break
    first = re.split(r"\n|Raised from|, defined at", text)[0]
    return textwrap.shorten(first, LONGEST_REASON, placeholder=" …").rstrip(".")


def _hash(code: types.CodeType) -> str:
    return hashlib.sha256(code.co_code + ascii(code.co_names).encode()).hexdigest()[:16]
