"""`rlls_auto`."""
