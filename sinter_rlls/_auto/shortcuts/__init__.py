"""Two ways to a prediction that need no search."""
