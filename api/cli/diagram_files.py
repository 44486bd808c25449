"""What the commands take from a diagram file, with a message for each usual mistake in one."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright.diagrams import catalogue
from loopwright.diagrams.checks import Check

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DATA_SUFFIXES = (".csv", ".tsv", ".xls", ".xlsx")
OTHER_SUFFIXES = (".ipynb", ".slx", ".mdl", ".zip", ".json", ".html", ".png", ".svg")


def load(name_or_file: str) -> catalogue.Case:
    """A shipped case, or a user's file."""
    suffix = Path(name_or_file).suffix.lower()
    if suffix in DATA_SUFFIXES + OTHER_SUFFIXES:
        cure = "For plant data, use `loopwright fit`." if suffix in DATA_SUFFIXES else "Give a .py file."
        raise lw.DiagramError(f"{name_or_file!r} is no diagram file, which is Python with a `diagram`. {cure}")
    try:
        return catalogue.load(name_or_file)
    except lw.DiagramError:
        if not Path(name_or_file).is_file() and Path(file := f"{name_or_file}.py").is_file():
            raise lw.DiagramError(f"There is no diagram {name_or_file!r}: did you mean the file {file!r}?") from None
        raise
    except SystemExit as stop:
        if stop.code:
            raise
        cure = 'Put that under `if __name__ == "__main__":`.'
        raise lw.DiagramError(f"{name_or_file} exits while it is loaded. {cure}") from None


def figure_of(case: catalogue.Case, run: lw.Run) -> "Figure":
    """The file's own picture of a run, or else the usual one."""
    if not hasattr(figure := case.figure(run), "savefig"):
        raise lw.DiagramError(
            f"figure(run) in {case.name!r} must return a Matplotlib figure, as in `return run.plot()`; not {figure!r}."
        )
    return figure


def checks_of(case: catalogue.Case, run: lw.Run) -> list[Check]:
    """What the file claims about a run."""
    if "checks" not in case.scope:
        return []
    found = case.call("checks", run=run) if callable(case.scope["checks"]) else None
    if isinstance(found, Iterable):
        checks = list(found)
        if all(isinstance(check, Check) for check in checks):
            return checks
    raise lw.DiagramError(
        f"`checks` in {case.name!r} must be a function of the run that yields checks, such as"
        ' claim("it settles", run["T"][-1] > 20) from loopwright.diagrams.checks.'
    )
