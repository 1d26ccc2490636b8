"""An atlas of curves, meshes or landmarks."""
