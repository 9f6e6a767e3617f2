"""Recordings to labelled windows: the data set that every method is fitted on."""
