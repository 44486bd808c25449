"""Skogestad (2025), More switching, more elements and more inventory control: the standard elements."""
