"""The parts that a scenario can name, with their figures. Internal."""
