"""The signal chain in hardware, a component for each block of the model."""
