"""report.html, and the daily figures for a carer."""
