"""Loopwright: block diagrams for process control, with very fast Monte Carlo sweeps."""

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
