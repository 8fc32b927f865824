"""From a detector error model or matrices to the graph and its priors, and from symbols back to corrections."""
