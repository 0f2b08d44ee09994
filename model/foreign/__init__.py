"""Someone else's core, judged against floating point from its raw output codes."""
