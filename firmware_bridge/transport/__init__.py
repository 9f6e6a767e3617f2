"""Serial ports and captures of their bytes: finding, opening and reading them."""
