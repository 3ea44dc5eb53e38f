"""What a result is: its declaration, its value with an error, and how it is shown."""
