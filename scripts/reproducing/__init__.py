"""What `scripts/reproduce` runs: one module a paper, and the two methods that the papers compare with."""
