"""A diagram's equations before any method is applied, and the passes that evaluate them."""
