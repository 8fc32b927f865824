"""`estimate_error_rate`: plain sampling, or multilevel splitting where failures are too rare for that."""
