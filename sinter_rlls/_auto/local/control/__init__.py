"""Where the search goes on, and for how long."""
