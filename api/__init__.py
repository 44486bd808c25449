"""Loopwright: block diagrams for process control, with very fast Monte Carlo sweeps."""

from loopwright import blocks, tuning
from loopwright.blocks import ops
from loopwright.blocks.block import Block
from loopwright.blocks.errors import DiagramError, SimulationError
from loopwright.blocks.model import Model
from loopwright.blocks.parameters import param
from loopwright.blocks.terms import bind
from loopwright.graph.diagram import Diagram, Subsystem
from loopwright.solvers.drive import drive
from loopwright.solvers.results import Run
from loopwright.solvers.simulation import Stepper, simulate

__all__ = [
    "Block",
    "Diagram",
    "DiagramError",
    "Model",
    "Run",
    "SimulationError",
    "Stepper",
    "Subsystem",
    "bind",
    "blocks",
    "drive",
    "ops",
    "param",
    "simulate",
    "tuning",
]
