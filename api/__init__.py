"""Loopwright: block diagrams for process control, with very fast Monte Carlo sweeps."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from loopwright import blocks, ops, structures, tuning
from loopwright.blocks.block import Block
from loopwright.blocks.errors import DiagramError, SimulationError
from loopwright.blocks.model import Model
from loopwright.blocks.parameters import param
from loopwright.blocks.terms import bind
from loopwright.graph.diagram import Diagram, Subsystem
from loopwright.graph.ordering import algebraic_loops
from loopwright.solvers.drive import drive
from loopwright.solvers.results import Run
from loopwright.solvers.simulation import simulate
from loopwright.solvers.stepper import Stepper

if TYPE_CHECKING:
    from loopwright.studies.active_regions import Regions, regions
    from loopwright.studies.checking import Findings, check
    from loopwright.studies.fit_result import Fit
    from loopwright.studies.fitting import fit
    from loopwright.studies.linear import LinearModel, linearise
    from loopwright.studies.loop_margins import Margins, margins
    from loopwright.studies.ownership import Handovers, handovers
    from loopwright.studies.robust import RobustTuning, robust_tune
    from loopwright.studies.sampling import grid
    from loopwright.studies.sensitivity import Sensitivity, sensitivity
    from loopwright.studies.sweep_result import Sweep
    from loopwright.studies.sweeps import sweep
    from loopwright.studies.trend import read_trend
    from loopwright.views.drawing import Drawing, draw
    from loopwright.views.frequency import bode, nyquist
    from loopwright.views.plots import plot

# Studies and views load on first use, which shortens the start of a script that only simulates.
_LAZY = {
    "studies.active_regions": ("Regions", "regions"),
    "studies.checking": ("Findings", "check"),
    "studies.fit_result": ("Fit",),
    "studies.fitting": ("fit",),
    "studies.linear": ("LinearModel", "linearise"),
    "studies.loop_margins": ("Margins", "margins"),
    "studies.ownership": ("Handovers", "handovers"),
    "studies.robust": ("RobustTuning", "robust_tune"),
    "studies.sampling": ("grid",),
    "studies.sensitivity": ("Sensitivity", "sensitivity"),
    "studies.sweep_result": ("Sweep",),
    "studies.sweeps": ("sweep",),
    "studies.trend": ("read_trend",),
    "views.drawing": ("Drawing", "draw"),
    "views.frequency": ("bode", "nyquist"),
    "views.plots": ("plot",),
}

__all__ = [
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
    "Regions",
    "RobustTuning",
    "Run",
    "Sensitivity",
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
    "grid",
    "handovers",
    "linearise",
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
    "structures",
    "sweep",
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
