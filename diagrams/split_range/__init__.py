"""Reyes-Lúa, Zotică, Forsman and Skogestad (2019), Systematic design of split range controllers."""
