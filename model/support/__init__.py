"""What every layer needs: errors, safe file writes and progress bars."""
