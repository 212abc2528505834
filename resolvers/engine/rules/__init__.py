"""A file for each way in which values of equal priority become one."""
