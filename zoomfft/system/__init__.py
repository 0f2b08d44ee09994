"""Outside programs, worker processes, locks, output paths and progress, for hdl and up."""
