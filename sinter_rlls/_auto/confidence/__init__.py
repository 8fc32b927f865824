"""The odds that a prediction is right: exact class sums, or else the odds of the search's rivals, calibrated."""
