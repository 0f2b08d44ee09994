"""What every layer needs: errors, and safe reads and writes of files."""
