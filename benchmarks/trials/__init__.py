"""Unlike models on which every change to `rlls_auto` is judged. See docs/architecture.md."""
