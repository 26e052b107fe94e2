"""What the two commands share besides the contract: flags, settings and the parsers of values."""
