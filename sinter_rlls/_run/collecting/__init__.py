"""What `collect` adds to the loop: sinter's tasks, their batches of shots, and their CSV files."""
