"""Text, figures and HTML from results."""
