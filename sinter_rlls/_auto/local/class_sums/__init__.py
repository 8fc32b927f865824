"""Sum the likelihoods of the classes around a close rival, by a beam search on a trellis."""
