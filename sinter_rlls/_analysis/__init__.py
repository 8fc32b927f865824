"""What a model and a decoder do at noise too low to sample. The decoder is seen through sinter's interface alone."""
