"""Controllers, and the elements that switch between them."""
