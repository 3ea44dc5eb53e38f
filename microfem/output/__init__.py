"""A result, and its forms on disk and in a terminal."""
