"""What stands around a core, between a source that cannot wait and a DMA."""
