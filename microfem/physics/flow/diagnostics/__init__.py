"""Diagnostics for where the flow's model stops holding."""
