"""The truth study: whole scenarios drawn at random, against answers found without the harness."""
