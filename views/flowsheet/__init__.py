"""A diagram as a flowsheet: its units and pipes, with the instruments on them."""
