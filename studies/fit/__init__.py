"""Fit parameters to measured data."""
