"""Networks from edge lists, TNTP files and DIMACS files."""
