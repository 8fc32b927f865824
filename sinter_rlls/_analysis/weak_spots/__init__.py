"""`find_weak_spots`: the fewest faults that defeat a circuit, and the fewest that defeat a decoder."""
