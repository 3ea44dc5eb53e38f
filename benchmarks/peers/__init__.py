"""One script for each solver, which takes a problem and a setting, and prints a line of JSON."""
