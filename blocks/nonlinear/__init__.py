"""Limits, friction, static curves and users' own functions."""
