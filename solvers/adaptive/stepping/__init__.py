"""The integrator. It is written once, against a `Batch`, and runs in plain Python or is compiled for lanes."""
