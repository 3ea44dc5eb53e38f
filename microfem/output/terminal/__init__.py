"""Results and surveys as text."""
