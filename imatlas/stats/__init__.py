"""Statistics of a population: modes of variation, variability maps and group tests."""
