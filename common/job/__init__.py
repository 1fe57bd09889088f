"""The bookkeeping round a program's step loop."""
