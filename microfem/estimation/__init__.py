"""Error estimates. They know nothing of which quantity is which."""
