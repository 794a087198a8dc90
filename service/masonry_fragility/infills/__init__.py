"""Masonry infills under in-plane drift (Chiozzi and Miranda 2017)."""
