"""Turns a requirement into the smallest design that meets it."""
