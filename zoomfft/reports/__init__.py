"""Text, HTML and plots for people to read."""
