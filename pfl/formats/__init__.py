"""Text, dates and tables as people write them, before they mean anything."""
