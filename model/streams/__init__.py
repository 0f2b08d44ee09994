"""What blocks are described with: streams, their history, bounds, noise and settings."""
