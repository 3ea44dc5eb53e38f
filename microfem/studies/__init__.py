"""One case or many, from their files to their results."""
