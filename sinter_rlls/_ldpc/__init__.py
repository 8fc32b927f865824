"""The baselines that call the `ldpc` package: BP-OSD and BP-LSD."""
