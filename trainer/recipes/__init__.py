"""What decides which model a set of recordings gives, and the files that hold it."""
