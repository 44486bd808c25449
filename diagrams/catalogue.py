"""Find and load diagram files: the shipped ones by name, and users' by path.

A diagram file is Python with a module-level `diagram`. It may add `figure(run)`, which returns its picture, and
`checks(run)`, which yields `Check`s. One that shows a mistake says so to `loopwright check`, with the kind of finding
and the reason: `on_purpose = {"windup": "why"}`. One that stands for a structure in its source has
`drawings()`, which returns {caption: Drawing}; for a single block diagram, `block_diagram`, a dict of options for
`draw`, will do. Files whose names start with "_" hold what several cases share.
"""

from __future__ import annotations

import ast
import dataclasses
import importlib
import inspect
import runpy
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import loopwright as lw
from loopwright.blocks.errors import suggest
from loopwright.graph.findings import KINDS

from .checks import Check

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FOLDERS = ("split_range", "setpoints", "baton", "midranging", "switching", "elements", "inventory", "textbook")


@dataclasses.dataclass(frozen=True)
class Case:
    """A loaded diagram file."""

    name: str
    scope: dict[str, Any]

    @property
    def diagram(self) -> lw.Diagram:
        return self.scope["diagram"]

    @property
    def on_purpose(self) -> dict[str, str]:
        """The kinds of finding that the file shows on purpose, each with its reason."""
        given = self.scope.get("on_purpose", {})
        if not isinstance(given, dict) or not all(k in KINDS and isinstance(why, str) for k, why in given.items()):
            raise lw.DiagramError(
                f'on_purpose in {self.name!r} must be a dict such as {{"windup": "why"}}, with keys among'
                f" {', '.join(KINDS)}; not {given!r}."
            )
        return given

    def call(self, name: str, **arguments: object) -> Any:
        """Call one of the file's functions, with the arguments in order."""
        try:
            inspect.signature(self.scope[name], follow_wrapped=False).bind(*arguments.values())
        except TypeError as error:
            usage = f"def {name}({', '.join(arguments)}):"
            raise lw.DiagramError(f"`{name}` in {self.name!r} cannot be called: {error}. Write `{usage}`.") from None
        return self.scope[name](*arguments.values())

    def figure(self, run: lw.Run) -> Figure:
        return self.call("figure", run=run) if callable(self.scope.get("figure")) else run.plot()

    def drawings(self) -> dict[str, lw.Drawing]:
        """The source's structures by their captions, drawn from the diagram that runs."""
        if callable(given := self.scope.get("drawings")):
            given = self.call("drawings")
        elif not isinstance(given, Mapping | lw.Drawing):
            return {"Block diagram": self._block_diagram()} if "block_diagram" in self.scope else {}
        if isinstance(given, Mapping) and all(type(k) is str and isinstance(x, lw.Drawing) for k, x in given.items()):
            return dict(given)
        raise lw.DiagramError(
            f"drawings() in {self.name!r} must return a dict of captions and drawings, as in"
            f' `return {{"The loop": lw.draw(diagram)}}`; not {given!r:.200}.'
        )

    def flowsheet(self) -> lw.Drawing | None:
        """The first among its drawings, which may have pipes that the diagram itself does not declare."""
        from loopwright.views.flowsheet.flowsheet import Flowsheet

        return next((drawing for drawing in self.drawings().values() if isinstance(drawing, Flowsheet)), None)

    def _block_diagram(self) -> lw.Drawing:
        options = self.scope["block_diagram"]
        known = list(inspect.signature(lw.draw).parameters)[1:]
        if not isinstance(options, Mapping) or any(key not in known for key in options):
            raise lw.DiagramError(
                f'block_diagram in {self.name!r} must be a dict such as {{"open": True}}, with keys among'
                f" {', '.join(known)}; not {options!r:.200}."
            )
        return lw.draw(self.diagram, **options)

    def drawing_files(self) -> dict[str, tuple[str, lw.Drawing]]:
        """Each drawing with its caption, by the name of its file."""
        captioned = enumerate(self.drawings().items(), start=1)
        return {f"{self.name}.diagram{number if number > 1 else ''}.svg": entry for number, entry in captioned}

    def checks(self, run: lw.Run) -> list[Check]:
        return list(self.call("checks", run=run)) if "checks" in self.scope else []


def shipped() -> dict[str, Path]:
    """The file of each shipped case, by its name, such as "split_range.fig06_setpoint"."""
    home = Path(__file__).parent
    return {f"{folder}.{file.stem}": file for folder in FOLDERS for file in sorted((home / folder).glob("[!_]*.py"))}


def expand(names: Iterable[str]) -> list[str]:
    """These names, with each folder's replaced by those of its cases."""
    cases = shipped()
    return [one for name in names for one in [case for case in cases if case.startswith(f"{name}.")] or [name]]


def description(file: Path) -> str:
    """A file's docstring, read without running it."""
    return ast.get_docstring(ast.parse(file.read_text(encoding="utf-8"))) or ""


def load(name_or_file: str) -> Case:
    """Load a shipped case by its name, or the part of it after the dot; or run a user's file."""
    if name_or_file.endswith(".py") or Path(name_or_file).is_file():
        return _load_file(Path(name_or_file))
    names = shipped()
    matches = [name for name in names if name_or_file in (name, name.partition(".")[2])]
    if len(matches) != 1:
        hint = suggest(name_or_file, matches or [*names, *(name.partition(".")[2] for name in names)], most=3)
        raise lw.DiagramError(f"There is no one diagram {name_or_file!r}: {hint} `loopwright list` shows them all.")
    return Case(matches[0], vars(importlib.import_module(f"{__package__}.{matches[0]}")))


def _load_file(file: Path) -> Case:
    if not file.is_file():
        raise lw.DiagramError(f"There is no file {str(file)!r}. Give a path, or a name from `loopwright list`.")
    if (folder := str(file.resolve().parent)) not in sys.path:
        sys.path.append(folder)  # as with a script, it may import the files beside it
    scope = runpy.run_path(str(file), run_name="diagram_file")
    if not isinstance(scope.get("diagram"), lw.Diagram):
        others = [name for name, value in scope.items() if isinstance(value, lw.Diagram)]
        cure = f"Add the line `diagram = {others[0]}`." if others else "Add `diagram = lw.Diagram(…)`."
        raise lw.DiagramError(f"{file} has no module-level Diagram named `diagram`. {cure}")
    return Case(file.stem, scope)
