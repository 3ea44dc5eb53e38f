"""The `microfem` command."""
