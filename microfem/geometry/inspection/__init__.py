"""Surveying what a file seems to hold, before any case says what to do with it."""
