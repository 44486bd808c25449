"""Diagrams: their signals, subsystems and equations, and the order in which to compute them."""
