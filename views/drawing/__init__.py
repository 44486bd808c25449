"""Block-diagram drawings."""
