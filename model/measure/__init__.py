"""Measures a design's figures on a device under test: by default its bit-exact model."""
