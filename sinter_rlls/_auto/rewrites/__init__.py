"""The rewrites of a model, which come before any shot is decoded."""
