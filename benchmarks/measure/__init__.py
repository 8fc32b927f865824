"""Each benchmark takes the `Settings`, and yields the rows of its CSV file."""
