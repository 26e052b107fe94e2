"""Readers for the input formats: models, tables and networks."""
