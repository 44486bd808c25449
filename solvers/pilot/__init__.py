"""`dt="auto"`: the choice of a fixed step, on pilot runs."""
