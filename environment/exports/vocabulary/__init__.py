"""What headings and labels say about units, commodities and directions."""
