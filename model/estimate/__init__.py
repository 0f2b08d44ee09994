"""What follows from a design by calculation alone: gains, bounds, noise, folding and cost."""
