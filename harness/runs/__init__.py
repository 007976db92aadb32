"""Running a scenario: its plan, and its progress towards it."""
