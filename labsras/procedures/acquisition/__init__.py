"""Taking and storing the trace of one pose, through faults and interruptions."""
