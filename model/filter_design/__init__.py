"""Plans the filters and the window that a stage needs to meet its targets."""
