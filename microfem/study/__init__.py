"""One case, refined to its tolerance."""
