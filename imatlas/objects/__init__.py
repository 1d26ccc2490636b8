"""The public objects, and the group operations on them."""
