"""Labels for a new scan, from an atlas's labelled subjects."""
