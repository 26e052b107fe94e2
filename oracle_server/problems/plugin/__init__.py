"""Calls a user's function or program, reads what it returns, and reports its errors."""
