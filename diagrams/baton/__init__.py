"""Reyes-Lúa and Skogestad (2020), Active constraint switching with the generalized split range control structure using
the baton strategy.
"""
