"""Recordings and tables in delimited text."""
