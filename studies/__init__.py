"""Questions that many runs or a linear model answer."""
