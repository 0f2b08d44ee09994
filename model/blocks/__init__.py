"""The signal chain, a module for each block: its parameters, plain reference and float twin."""
