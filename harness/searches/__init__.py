"""The detection problems, a folder for each kind. `core` has what they share."""
