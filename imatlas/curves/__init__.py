"""Shapes without point correspondences: currents, varifolds, and geodesics of momenta."""
