"""The reader of text tables, from oscilloscopes, loggers and spreadsheets."""
