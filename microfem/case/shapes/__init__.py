"""The kinds of `[geometry]` table."""
