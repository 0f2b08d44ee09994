"""The signal chain, a module for each block: its parameters, bit-exact model and float twin."""
