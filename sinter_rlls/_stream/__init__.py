"""Cut a model into windows, and carry shots through them."""
