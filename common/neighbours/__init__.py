"""Finding the pairs of atoms that are close, and summing over them."""
