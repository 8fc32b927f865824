"""`error_budget`: the slope of an estimate's rate against each source of noise."""
