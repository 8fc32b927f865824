"""The benchmarks. `measure` writes CSV files, and `report` makes the tables and plots of the manual from them."""
