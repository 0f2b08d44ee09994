"""Turns a requirement into the smallest design that meets it.

`sketch` outlines each stage, `words` chooses their word lengths, and `choice` the cheapest of their
alternatives. `assemble` puts these steps in order.
"""
