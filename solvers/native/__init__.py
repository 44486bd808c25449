"""Compile a program with Numba, for one run or for a vector register of runs."""
