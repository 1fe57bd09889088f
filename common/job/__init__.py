"""The bookkeeping round a program's step loop, and its command line."""
