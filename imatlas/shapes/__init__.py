"""Match curves, meshes or landmarks to each other, with no images."""
