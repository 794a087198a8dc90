"""HTTP. A route parses, calls and answers; it holds no formula and no SQL."""
