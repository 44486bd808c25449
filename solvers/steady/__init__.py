"""The steady state of a system."""
