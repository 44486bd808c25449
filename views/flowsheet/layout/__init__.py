"""Places for a flowsheet's parts, and routes between them."""
