"""`find_schedule`: draw schedules with a SAT solver, and race them."""
