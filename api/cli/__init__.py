"""The command line."""

import io
import sys
import traceback
import warnings
from collections.abc import Callable

import typer

from loopwright.blocks.errors import DiagramError, SimulationError

from . import cases, check, draw, fit, sweeps
from .json_output import with_json_alone

app = typer.Typer(
    help="Block diagrams for process control.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
COMMANDS: dict[str, Callable[..., None]] = {
    "list": cases.list_cases,
    "run": cases.run,
    "reproduce": cases.reproduce,
    "draw": draw.draw,
    "sweep": sweeps.sweep,
    "check": check.check,
    "fit": fit.fit,
}
for _name, _command in COMMANDS.items():
    # Without a short help of its own, the list of commands cuts each line off.
    app.command(_name, short_help=(_command.__doc__ or "").partition("\n")[0])(with_json_alone(_command))


def main() -> None:
    """Run a command. An error is one message, with the line of the user's file where there is one."""
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # not every code page has a name such as Δp
    try:
        app(prog_name="loopwright")
    except (DiagramError, SimulationError) as error:
        sys.exit(f"Error: {error}")
    except Exception as error:
        frames = traceback.walk_tb(error.__traceback__)
        own = [(frame, line) for frame, line in frames if frame.f_globals.get("__name__") == "diagram_file"]
        if not own and not isinstance(error, OSError | SyntaxError | MemoryError):
            raise  # a fault of ours: the traceback is what a report of it needs
        place = f" ({own[-1][0].f_code.co_filename}, line {own[-1][1]})" if own else ""
        sys.exit(f"Error: {type(error).__name__}: {error}{place}")
