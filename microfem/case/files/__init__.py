"""Reading, writing, changing and naming whole cases."""
