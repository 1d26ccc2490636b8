"""Compiled loops on plain float32 arrays. Every array is 3D; a slice has one axis of length 1."""
