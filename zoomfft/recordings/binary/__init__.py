"""Readers of binary files, which stream in constant memory."""
