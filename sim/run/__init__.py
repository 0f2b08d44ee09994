"""From a design to a verdict: builds the simulation, starts it and reports."""
