"""Speed as ratios, measured side by side, and the simulations behind the manual's figures."""
