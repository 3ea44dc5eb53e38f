"""report.html, and the Matplotlib figures that it shows."""
