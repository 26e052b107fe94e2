"""The steps that algorithms and the schedule share. They do no I/O and read no clock."""
