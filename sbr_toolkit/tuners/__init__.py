"""Private. The built-in tuners."""
