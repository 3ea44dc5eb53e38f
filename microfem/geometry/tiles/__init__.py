"""Finding the pieces of a plan that repeat."""
