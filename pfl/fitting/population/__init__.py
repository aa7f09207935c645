"""A load as a nonnegative sum of standard devices."""
