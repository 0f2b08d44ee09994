"""What blocks are described with: streams, settings, filters, windows, bounds, noise and cost."""
