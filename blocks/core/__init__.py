"""What a block is, and the vocabulary in which it states its equations."""
