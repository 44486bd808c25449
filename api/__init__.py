"""Loopwright: block diagrams for process control, with very fast Monte Carlo sweeps."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from loopwright import blocks, ops, structures, tuning
from loopwright.blocks.core.block import Block
from loopwright.blocks.core.model import Model
from loopwright.blocks.core.parameters import Numeric, param
from loopwright.blocks.core.terms import bind
from loopwright.blocks.errors import AccuracyWarning, DiagramError, SimulationError
from loopwright.blocks.signals import SignalLike, stack
from loopwright.graph.diagram import Diagram, Subsystem
from loopwright.graph.operating_point import OperatingPoint
from loopwright.graph.system.ordering import algebraic_loops
from loopwright.solvers.drive import drive
from loopwright.solvers.results import Run
from loopwright.solvers.simulation import simulate
from loopwright.solvers.stepper import Stepper

if TYPE_CHECKING:
    from loopwright.data import read_trend
    from loopwright.solvers.steady.trim import trim
    from loopwright.studies.diagnose.active_regions import Regions, regions
    from loopwright.studies.diagnose.checking import Findings, check
    from loopwright.studies.diagnose.ownership import Handovers, handovers
    from loopwright.studies.fit.fitting import fit
    from loopwright.studies.fit.result import Fit
    from loopwright.studies.linear.margins import Margins, margins
    from loopwright.studies.linear.model import LinearModel, linearise, linearize
    from loopwright.studies.sweep.result import Sweep
    from loopwright.studies.sweep.robust import RobustTuning, robust_tune
    from loopwright.studies.sweep.sampling import grid
    from loopwright.studies.sweep.sensitivity import Sensitivity, sensitivity
    from loopwright.studies.sweep.sweeps import sweep
    from loopwright.views.drawing.drawing import Drawing, draw
    from loopwright.views.flowsheet.flowsheet import flowsheet
    from loopwright.views.plots.frequency import bode, nyquist
    from loopwright.views.plots.time_plots import plot

# Studies and views load on first use, which shortens the start of a script that only simulates.
_LAZY = {
    "solvers.steady.trim": ("trim",),
    "studies.diagnose.active_regions": ("Regions", "regions"),
    "studies.diagnose.checking": ("Findings", "check"),
    "studies.fit.result": ("Fit",),
    "studies.fit.fitting": ("fit",),
    "studies.linear.model": ("LinearModel", "linearise", "linearize"),
    "studies.linear.margins": ("Margins", "margins"),
    "studies.diagnose.ownership": ("Handovers", "handovers"),
    "studies.sweep.robust": ("RobustTuning", "robust_tune"),
    "studies.sweep.sampling": ("grid",),
    "studies.sweep.sensitivity": ("Sensitivity", "sensitivity"),
    "studies.sweep.result": ("Sweep",),
    "studies.sweep.sweeps": ("sweep",),
    "data": ("read_trend",),
    "views.drawing.drawing": ("Drawing", "draw"),
    "views.flowsheet.flowsheet": ("flowsheet",),
    "views.plots.frequency": ("bode", "nyquist"),
    "views.plots.time_plots": ("plot",),
}

__all__ = [
    "AccuracyWarning",
    "Block",
    "Diagram",
    "DiagramError",
    "Drawing",
    "Findings",
    "Fit",
    "Handovers",
    "LinearModel",
    "Margins",
    "Model",
    "Numeric",
    "OperatingPoint",
    "Regions",
    "RobustTuning",
    "Run",
    "Sensitivity",
    "SignalLike",
    "SimulationError",
    "Stepper",
    "Subsystem",
    "Sweep",
    "algebraic_loops",
    "bind",
    "blocks",
    "bode",
    "check",
    "draw",
    "drive",
    "fit",
    "flowsheet",
    "grid",
    "handovers",
    "linearise",
    "linearize",
    "margins",
    "nyquist",
    "ops",
    "param",
    "plot",
    "read_trend",
    "regions",
    "robust_tune",
    "sensitivity",
    "simulate",
    "stack",
    "structures",
    "sweep",
    "trim",
    "tuning",
]

if not TYPE_CHECKING:  # so that a type checker still catches a misspelt name

    def __getattr__(name: str) -> object:
        for module, names in _LAZY.items():
            if name in names:
                return getattr(_import_module(f"loopwright.{module}"), name)
        raise AttributeError(f"module 'loopwright' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
