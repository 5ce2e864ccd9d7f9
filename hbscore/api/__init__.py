"""The functions that join inputs, jobs and results, each named after its command."""
