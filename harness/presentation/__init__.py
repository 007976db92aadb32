"""A result for people and for other programs: figures, the report, terminal tables and JUnit."""
