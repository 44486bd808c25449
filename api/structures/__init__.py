"""Control structures, ready to wire: each function returns a `Subsystem`."""

__all__: list[str] = []
