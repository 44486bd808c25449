"""Monte Carlo sweeps, and the studies that are built on them."""
