"""A search of continuous data: a trial with margins around it, triggers, and their clustering."""
