"""What is expected to come, and the prices that it puts on budgets."""
