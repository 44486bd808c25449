"""The units and pipes of a flowsheet, from a diagram."""
