"""Reading SVG. Coordinates are the file's user units, with y as it is."""
