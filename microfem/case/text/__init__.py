"""Reading text files and CSV tables, however they were saved."""
