"""From evidence to fragility curves, one module a method."""
