"""The model folder, and the profiles that fit it to one wearer."""
