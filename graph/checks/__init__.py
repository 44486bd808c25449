"""Structure checks, which need no run."""
