"""Template banks: placing and whitening the templates, and matched filtering with them."""
