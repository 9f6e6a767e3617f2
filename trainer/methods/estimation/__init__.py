"""The array functions that several methods fit with. None of them is a method, or knows of one."""
