"""`planning: timetable`. `solve` has the outline."""
