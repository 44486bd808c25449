"""From a step function to its expression graph."""
