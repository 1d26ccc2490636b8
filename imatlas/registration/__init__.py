"""Find the transform between two anatomies: a linear stage, then a velocity, both driven by terms."""
