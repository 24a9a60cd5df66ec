"""Who goes where and when: one keeper for `planning: tours`, and one for a timetable."""
