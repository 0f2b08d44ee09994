"""Turns a requirement into the smallest design that meets it.

`sketch` outlines each stage, and `words` chooses their word lengths. `assemble` puts these steps in
order.
"""
