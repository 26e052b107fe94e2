"""The driver, which sends all queries to an oracle, and its threads."""
