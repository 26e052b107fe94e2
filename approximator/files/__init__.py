"""Writing files. Every output goes through `output.write_output`."""
