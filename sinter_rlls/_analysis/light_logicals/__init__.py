"""The search for light logical errors. `search.py` is its one entry, and the other files are its steps."""
