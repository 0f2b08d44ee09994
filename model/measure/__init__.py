"""Measures a design's figures on its bit-exact model."""
