"""From fragility to loss: vulnerability, annual rates, and a building's expected annual loss."""
