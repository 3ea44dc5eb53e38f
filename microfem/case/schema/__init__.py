"""The base class of a case's tables, and the types of their values."""
