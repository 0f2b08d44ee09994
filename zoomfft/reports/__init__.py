"""What every report shares: tables for the terminal, and the look of plots."""
