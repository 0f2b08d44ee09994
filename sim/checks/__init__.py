"""The checks of a simulation: what each plays, and which of them fit a design."""
