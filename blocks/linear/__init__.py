"""Linear blocks, and the forms in which a linear plant may be given."""
