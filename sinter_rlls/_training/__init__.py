"""`train_policy`. It stands above the circuits, as a policy for a code must serve that code's circuit too."""
