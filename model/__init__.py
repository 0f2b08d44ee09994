"""The numbers: requirements, designs, bit-exact blocks, their float twins, measurements."""
