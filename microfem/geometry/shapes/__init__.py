"""Drawing the built-in shapes and networks."""
