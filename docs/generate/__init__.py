"""The parts of the manual that come from the code or from results. `make docs` writes them."""
