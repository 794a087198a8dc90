"""Units, intensities, curves and models, and what can be asked of them."""
