"""The units of each intensity measure. Their sizes are in the smallest of a kind, so most conversions are exact."""

GRAVITY = 9.80665
ACCELERATION = {"g": 100 * GRAVITY, "m/s2": 100.0, "cm/s2": 1.0}
VELOCITY = {"mm/s": 1.0, "cm/s": 10.0, "m/s": 1000.0}
DRIFT = {"%": 1.0, "ratio": 100.0}
UNITS = {"PGA": ACCELERATION, "SA": ACCELERATION, "PGV": VELOCITY, "drift": DRIFT}
