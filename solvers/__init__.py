"""From equations to a cached kernel, and from a kernel to results."""
