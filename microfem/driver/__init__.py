"""From a case to its answer, by one loop: solve, estimate, refine, stop."""
