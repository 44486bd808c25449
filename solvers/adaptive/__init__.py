"""The solver with error control, `method="auto"`."""
