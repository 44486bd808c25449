"""A system as one graph of formulas, with its switches, slopes and Jacobian, printed as a program."""
