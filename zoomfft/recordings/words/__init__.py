"""Readers of words of bits: memory files, logic analysers and simulations."""
