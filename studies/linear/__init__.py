"""Linear models and margins of a diagram."""
