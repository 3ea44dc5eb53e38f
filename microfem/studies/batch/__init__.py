"""Many cases from one file, shared among processes and saved one by one."""
