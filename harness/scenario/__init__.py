"""A file becomes validated, frozen settings, and a sweep becomes points."""
