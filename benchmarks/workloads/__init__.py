"""Diagrams to time, each beside a scalar Numba loop written by hand for the same model, method and step."""
