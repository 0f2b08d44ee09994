"""Signal processing that blocks share: filters, windows, tables and their responses."""
