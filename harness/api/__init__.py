"""The functions behind the names in `harness`, which the commands use too."""
