"""Linear systems with dead time: frequency response, poles and stability."""
