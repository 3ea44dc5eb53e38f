"""The tables that make many cases of one file."""
