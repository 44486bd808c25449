"""The command line."""

import sys
import traceback
import warnings

import typer

from loopwright.blocks.errors import DiagramError, SimulationError

from . import cases, check, draw, fit, sweeps

app = typer.Typer(
    help="Block diagrams for process control.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("list")(cases.list_cases)
app.command("run")(cases.run)
app.command("reproduce")(cases.reproduce)
app.command("draw")(draw.draw)
app.command("sweep")(sweeps.sweep)
app.command("check")(check.check)
app.command("fit")(fit.fit)


def main() -> None:
    """Run a command. An error is one message, with the line of the user's file where there is one."""
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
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
