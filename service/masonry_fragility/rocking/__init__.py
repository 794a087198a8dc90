"""Out-of-plane rocking of masonry walls (the Ferrara study).

Lengths are in m, forces in kN per metre of wall, and accelerations in g.
"""
