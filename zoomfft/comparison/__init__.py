"""`compare`: fixed point against floating point, and the report on it."""
