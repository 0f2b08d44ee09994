"""Reading and writing users' sample files."""
