"""Writes Amaranth components as Verilog-2005 that a person can review. `export` makes the file.

`reader` turns components into a `netlist`, with `algebra` making every width explicit. `modules`
lays that out as modules, `syntax` spells its expressions and statements, and `memories` its RAMs
and tables.
"""
