"""Tell whether a fixed step was too long, by repeating the suspects at half the step."""
