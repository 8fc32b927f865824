"""The moves of a large-neighbourhood search: each changes a piece of the incumbent, and stays if it pays."""
