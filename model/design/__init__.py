"""A design: `structure` has its chain, `axes` reads its output, and `design` adds its settings."""
