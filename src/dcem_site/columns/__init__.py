"""Works out which columns hold positions, and reads their numbers."""
