"""A whole run: its plan, its progress towards it, and the result that it leaves."""
