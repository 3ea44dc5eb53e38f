"""Loops in C, which are compiled for their sizes and for this processor when first needed."""
