"""Plans of lines and arcs, and operations on them."""
