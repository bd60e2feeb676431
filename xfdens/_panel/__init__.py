"""What a panel is: its roles, labels, values and record, and how a kernel runs on it."""
