"""The integrator. It is written once, against a `Machine`, and runs in plain Python or is compiled for lanes."""
