"""`sweep`: accuracy against cost, over many requirements."""
