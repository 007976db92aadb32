"""Running a scenario: its plan, seeded streams of trials, tasks, workers and resuming."""
