"""Running a scenario: in one process, or as flight and bench processes on a link."""
