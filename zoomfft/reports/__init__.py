"""Results laid out for people: text for the terminal, plots and pages."""
