"""Tables and plots, made from the CSV files alone."""
