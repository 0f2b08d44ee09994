"""The stages of a chain. Each has its keys and their rules, and sizes and builds its blocks."""
