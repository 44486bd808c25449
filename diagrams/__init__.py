"""The published cases: one diagram file for each figure, in a folder for each source."""
