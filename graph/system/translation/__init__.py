"""From what blocks state to the nodes of a system."""
