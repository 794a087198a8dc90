"""Light cracking of clay masonry under induced earthquakes (Korswagen, Longo and Rots 2022).

PGV is in mm/s and crack widths are in mm.
"""
