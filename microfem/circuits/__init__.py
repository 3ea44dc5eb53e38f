"""Networks as lumped circuits: their elements, their solution and their results."""
