"""Bytes in, bytes out: tables, accelerograms, and the files of loss platforms."""
