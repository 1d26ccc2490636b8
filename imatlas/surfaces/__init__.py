"""The Laplace-Beltrami basis of a surface, and its nodal domains."""
