"""Reads tables from delimited text, workbooks, Parquet files and Python objects."""
