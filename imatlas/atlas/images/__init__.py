"""An atlas of images."""
