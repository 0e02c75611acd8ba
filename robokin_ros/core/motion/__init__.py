"""Commands, paths, timing, and the validation that every trajectory passes."""
