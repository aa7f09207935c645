"""From evidence to a verdict. No strategy has a say here."""
