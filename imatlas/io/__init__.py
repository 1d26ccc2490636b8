"""Files to and from the geometry types. Only this package knows LPS."""
